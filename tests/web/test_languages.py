import re
import shutil
import subprocess
from datetime import UTC, datetime
from gettext import NullTranslations
from io import BytesIO
from pathlib import Path

import pytest
from babel.messages.pofile import read_po
from pypdf import PdfReader

from app.core.i18n import ENGLISH, LANGUAGES, format_moment, translations
from app.core.paths import TRANSLATIONS
from tests.support.clients import PASSWORD

ROOT = Path(__file__).parents[2]
OTHERS = [language for language in LANGUAGES if language != ENGLISH]


def messages(path):
    with path.open("rb") as file:
        return [message for message in read_po(file) if message.id]


def said(language, english, **values):
    words = translations(language).gettext(english)
    assert words != english
    return words % values


def test_every_text_in_the_code_has_a_translation_with_the_same_placeholders(tmp_path):
    updated = shutil.copytree(TRANSLATIONS, tmp_path / "translations")
    subprocess.run([ROOT / "scripts/translations", updated], check=True)
    problems = []
    for language in OTHERS:
        needed = messages(updated / f"{language}.po")
        assert len(needed) == len(messages(TRANSLATIONS / f"{language}.po")), (
            "Run scripts/translations"
        )
        for message in needed:
            forms = (message.id, message.string)
            for english, words in zip(*forms, strict=True) if message.pluralizable else [forms]:
                marks = [
                    sorted(re.findall(r"%\(\w+\)s|%%|[%<>]", text)) for text in (english, words)
                ]
                if not words or message.fuzzy or marks[0] != marks[1]:
                    problems.append((language, english))
    assert problems == []


def test_no_page_of_a_creators_or_donors_asks_for_a_text_that_was_not_collected(site, request):
    class Missing(NullTranslations):
        def gettext(self, message):
            missing.add(message)
            return message

    missing, creator = set(), site.creator("comics", "PKR", gateway="raast")
    paid, pending = creator.receives(message="Hello"), creator.is_given()
    translations("ur").add_fallback(Missing())
    request.addfinalizer(translations.cache_clear)
    creator.reading("ur")
    for rule in site.app.url_map.iter_rules():
        path = re.sub(r"<any\((\w+).*?>", r"\1", rule.rule).replace("<handle>", "comics")
        for reference in (paid.reference, pending.reference) if "admin" not in path else ():
            creator.get(path.replace("<reference>", reference))
            if path != "/logout":
                creator.submit(path.replace("<reference>", reference), amount="1.000", email="x")
    assert {text for text in missing if re.search("[a-z]", text)} == set()


@pytest.mark.parametrize(
    ("accepted", "language", "direction"),
    [
        ("bn-BD,bn;q=0.9,en;q=0.8", "bn", "ltr"),
        ("fr, ur-PK;q=0.5, en;q=0.4", "ur", "rtl"),
        ("pt-PT", "pt-BR", "ltr"),
        ("ur;q=0, de", "en", "ltr"),
        ("*, ;;q=x", "en", "ltr"),
    ],
)
def test_the_browser_chooses_and_no_cookie_is_set(site, creator, accepted, language, direction):
    page = site.visitor().reading(accepted).get("/@comics")
    assert (page.html.html["lang"], page.html.html["dir"]) == (language, direction)
    assert "Set-Cookie" not in page.headers


def test_the_sites_language_is_for_a_browser_that_names_none_of_ours(site, creator):
    def answered_in(accepted, path):
        return site.visitor().reading(accepted).get(path).html.html["lang"]

    assert answered_in("de", "/@comics") == "en"
    assert site.cli("policy", "set", "language", "klingon").exit_code == 1
    site.set_policy("language", "pt-br")
    for path in ("/@comics", "/nowhere"):
        assert [answered_in(each, path) for each in ("de", "", "de, en")] == [
            "pt-BR",
            "pt-BR",
            "en",
        ]
    assert "nothing at this address" in site.visitor().get("/api/v1/nowhere").response.text


def test_a_payer_who_chose_english_comes_back_to_it_on_a_site_in_another_language(site, creator):
    site.set_policy("language", "pt_BR")
    donor = site.visitor().reading("de")
    checkout = site.checkout(donor.filled("/@comics?lang=en", "/@comics/donate")(amount="500"))
    page = donor.follow(donor.get(f"/return/paystack/{checkout.pay().reference}"))
    assert page.html.html["lang"] == "en"


@pytest.mark.parametrize(
    ("came_from", "back_to"),
    [("/@comics?amount=500&lang=ur", "/@comics?amount=500"), ("//other.example/x", "/"), ("", "/")],
)
def test_the_switch_outranks_the_browser(site, creator, came_from, back_to):
    donor, headers = site.visitor().reading("ur"), {"Referer": site.url + came_from}
    answer = donor.request("POST", "/language", data={"language": "bn"}, headers=headers)
    assert answer.location == back_to
    refusal = donor.post("/@comics/donate", amount="5").error("amount")
    assert refusal == said("bn", "The smallest donation is %(least)s.", least="₦100")


def test_a_label_is_in_each_readers_language_whoever_came_first(creator):
    creator.receives(email="d@example.com", monthly="1")
    for language in OTHERS:
        badge = creator.reading(language).get("/dashboard").html.select_one("td .badge")
        assert badge.text == said(language, "Monthly")


def test_each_reader_gets_mail_in_their_own_language(site, smtp, admin):
    creator = site.creator("comics", "NGN")
    creator.post("/language", language="pt_BR")
    donor = site.visitor().reading("ur")
    checkout = site.checkout(donor.post("/@comics/donate", amount="500", email="d@example.com"))
    checkout.pay().notify().refund(100_00)
    newcomer = site.visitor().reading("bn")
    fields = {"name": "Sample", "handle": "new", "currency": "BDT", "password": PASSWORD}
    newcomer.submit("/signup", email="new@example.com", **fields)
    site.run_jobs("outbox")

    assert smtp.subjects("d@example.com") == [
        said("ur", "Your donation to %(creator)s", creator="Sample Comics"),
        said("ur", "Your refund of %(amount)s", amount="₦100"),
    ]
    assert 'dir="rtl"' in smtp.to("d@example.com")[0].get_body("html").get_content()
    told = {"donor": said("pt_BR", "Someone"), "amount": "₦500"}
    assert smtp.subjects(creator.email) == [
        said("pt_BR", "%(donor)s gave you %(amount)s", **told),
        said("pt_BR", "%(amount)s of a payment to you was refunded", amount="₦100"),
    ]
    assert smtp.subjects("new@example.com") == [said("bn", "Confirm your email")]
    assert admin.reading("ur").get("/admin").html.html["lang"] == "en"


def language_of(page):
    return page.html.html["lang"]


def test_a_language_in_the_link_lasts_to_the_receipt_without_a_cookie(site, online_creator, smtp):
    donor = site.visitor().reading("ur")
    assert "lang=" not in donor.get("/@maker").html.select_one("form.give")["action"]
    fields = {"gateway": online_creator.gateway, "email": "d@example.com"}
    donate = donor.filled("/@maker?lang=bn", "/@maker/donate", **fields)
    refused = donate(amount="abc")
    assert language_of(refused) == "bn"
    assert "lang=bn" in refused.html.select_one("form.give")["action"]

    checkout = site.checkout(donate(amount="500"))
    assert language_of(checkout.decline().come_back()) == "bn"
    page = site.checkout(donate(amount="600")).pay().come_back()
    links = [link["href"] for link in page.html.select("a[href^='/']")]
    assert language_of(page) == "bn" and len(links) > 2
    assert all("lang=bn" in link for link in links)
    site.run_jobs("outbox")
    subject = said("bn", "Your donation to %(creator)s", creator="Sample Maker")
    assert smtp.subjects("d@example.com") == [subject]
    assert language_of(donor.get(smtp.link("d@example.com", "receipts"))) == "bn"
    assert not donor.http.cookies


def test_a_language_in_the_link_lasts_through_signing_up(site):
    newcomer = site.visitor()
    signup = newcomer.get("/?lang=bn").html.select_one(".hero a.primary")["href"]
    fields = {"name": "Sample", "handle": "new", "currency": "BDT", "password": PASSWORD}
    newcomer.follow(newcomer.filled(signup, email="new@example.com", **fields)())
    assert language_of(newcomer.get("/dashboard/goal")) == "bn"


@pytest.mark.parametrize(
    ("language", "month", "written"),
    [
        ("pt_BR", "MMMM", "19 de janeiro de 2027, 09:05 UTC"),
        ("pt_BR", "MMM", "19 de jan. de 2027, 09:05 UTC"),
        ("en", "MMM", "19 Jan 2027, 09:05 UTC"),
    ],
)
def test_a_date_is_written_as_its_language_writes_it(language, month, written):
    assert format_moment(datetime(2027, 1, 19, 9, 5, tzinfo=UTC), UTC, language, month) == written


@pytest.mark.parametrize("language", OTHERS)
def test_the_pdf_receipt_is_translated(site, creator, language):
    path = f"/payments/{creator.receives().reference}/receipt.pdf"
    pdf = PdfReader(BytesIO(site.visitor().reading(language).get(path).response.content))
    assert pdf.metadata.title == said(language, "Receipt")
    assert "\ufffd" not in pdf.pages[0].extract_text()
