import io

import pytest
from pypdf import PdfReader

DONOR = "donor@example.com"


def page_of(answer):
    assert answer.headers["Content-Type"] == "application/pdf"
    (page,) = PdfReader(io.BytesIO(answer.response.content)).pages
    return page


def test_only_the_signed_receipt_names_the_donor(site, creator, smtp):
    checkout = creator.receives(name="João Sample", email=DONOR)
    site.run_jobs("outbox")
    link, anyone = smtp.link(DONOR, "receipts"), site.visitor()
    assert "João Sample" in anyone.get(link).text
    assert "João Sample" in page_of(anyone.get(f"{link}/pdf")).extract_text()

    unnamed = page_of(anyone.get(f"/payments/{checkout.reference}/receipt.pdf")).extract_text()
    assert (checkout.reference in unnamed, "João" in unnamed) == (True, False)
    assert anyone.get(link.replace("/receipts/", "/giving/")).status == 404
    assert anyone.get(f"/payments/{creator.is_given().reference}/receipt.pdf").status == 404


@pytest.mark.parametrize(
    ("name", "font", "joined"),
    [("শ্রী লক্ষ্মী", "Bengali", "ক্ষ্ম"), ("نمونہ لاہور 🙂", "Naskh", "نمونہ")],
)
def test_a_name_is_set_in_a_font_for_its_script(site, creator, smtp, name, font, joined):
    creator.receives(name=name, email=DONOR)
    site.run_jobs("outbox")
    page = page_of(site.visitor().get(smtp.link(DONOR, "receipts") + "/pdf"))
    assert any(font in each["/BaseFont"] for each in page["/Resources"]["/Font"].values())
    assert set(joined) <= set(page.extract_text())


def test_a_donor_gets_a_link_to_everything_and_the_form_tells_nothing(site, creator, smtp, wait):
    creator.receives("1000", email=DONOR, monthly="on")
    creator.receives("2000", email=DONOR)
    creator.receives("3000", email="other@example.com")
    creator.is_given(email="unpaid@example.com")
    asker = site.visitor()
    answers = [asker.post("/receipts", email=to) for to in (DONOR, DONOR, "unpaid@example.com")]
    assert len({asker.follow(page).text for page in answers}) == 1
    site.run_jobs("outbox")

    page = asker.get(smtp.link(DONOR, "giving"))
    assert ("₦1,000 a month" in page.text, "₦2,000" in page.text, "₦3,000" in page.text) == (
        True,
        True,
        False,
    )
    assert smtp.to("unpaid@example.com") == []
    wait(days=8)
    assert asker.get(smtp.link(DONOR, "giving")).status == 404
