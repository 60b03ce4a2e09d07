import pytest

from app.sandbox.faults import Fault


def test_five_thousand_naira_leave_the_creator_4575(site, creator):
    checkout = creator.is_given("5,000").pay(fee_minor=175_00).notify()

    assert creator.balance() == {"held": 4575_00}
    assert site.ledger() == {"cash:paystack": 4825_00, "platform:fees": -250_00}
    assert checkout.json() == {
        "reference": checkout.reference,
        "status": "succeeded",
        "currency": "NGN",
        "amount_minor": 5000_00,
        "refunded_minor": 0,
    }
    assert creator.get("/dashboard/donations").rows("Donations")[0].endswith("₦5,000.00 ₦4,575.00")


@pytest.mark.parametrize(
    ("currency", "typed", "minor"),
    [
        ("BDT", "8.20", 820),
        ("BDT", "19.99", 1999),
        ("BDT", "৳ ৫০০", 500_00),
        ("NGN", "N2500", 250000),
    ],
)
def test_the_typed_amount_is_charged_and_credited_exactly(site, currency, typed, minor):
    site.set_policy("min_donation.BDT", "1")
    checkout = site.creator("maker", currency).receives(typed)
    assert checkout.order.amount_minor == checkout.json()["amount_minor"] == minor


@pytest.mark.parametrize(
    ("field", "typed", "cause"),
    [
        ("amount", "1.000", "Did you mean"),
        ("amount", "", "Fill this in"),
        ("amount", "99", "smallest donation is ₦100"),
        ("amount", "5,000,001", "largest donation is ₦5,000,000"),
        ("gateway", "rupantorpay", "payment methods offered"),
        ("email", "nobody", "not an email address"),
        ("name", "n" * 81, "at most 80"),
        ("message", "a\0b", "control character"),
    ],
)
def test_bad_input_is_named_and_kept_and_changes_nothing(site, creator, field, typed, cause):
    fields = {"amount": "500", "name": "Sample Donor", "message": "Hello", field: typed}
    page = site.visitor().post("/@comics/donate", **fields)

    assert page.status == 422
    assert cause in page.error(field)
    assert (page.value("amount"), page.value("name")) == (fields["amount"], fields["name"])
    assert (site.count("payments"), site.sandbox.calls) == (0, [])


def test_a_page_left_open_for_a_day_works_without_cookies(site, creator, wait):
    page = site.visitor().get("/@COMICS")
    assert "Set-Cookie" not in page.headers
    assert page.headers["Cache-Control"] == "no-store"
    assert page.value("token") != site.visitor().get("/@comics").value("token")
    wait(days=1)
    assert creator.receives(token=page.value("token")).status == "succeeded"


def test_one_form_leads_to_a_new_payment_once_it_is_changed_or_paid(creator):
    first = creator.is_given("500", token="t")
    assert creator.is_given("500", token="t").reference == first.reference
    assert creator.is_given("600", token="t").reference != first.reference
    first.pay().notify()
    assert creator.is_given("500", token="t").reference != first.reference


def test_htmx_is_redirected_by_header(site, creator):
    page = site.visitor().request(
        "POST", "/@comics/donate", data={"amount": "500"}, headers={"HX-Request": "true"}
    )
    assert page.headers["HX-Redirect"].startswith(site.sandbox.url)
    assert "HX-Request" in page.headers["Vary"]


def test_the_attempt_is_stored_before_the_gateway_is_called(site, creator):
    seen = []
    site.sandbox.before_answering = lambda _: seen.extend(site.sql("SELECT status FROM payments"))
    site.sandbox.faults.add(Fault("500", "initialize", after_effect=True))
    site.visitor().post("/@comics/donate", amount="500")
    assert seen == [("pending",)]
    assert site.sql("SELECT status, user_id FROM payments") == [("failed", None)]


def test_anonymous_hides_name_and_email_from_the_public_and_the_creator(site, creator, admin):
    donor = {"name": "Shy Donor", "email": "shy@example.com", "message": "Lovely"}
    checkout = creator.receives(anonymous="1", **donor)

    for path in ("/@comics", "/dashboard", "/dashboard/donations"):
        page = creator.get(path)
        assert "Lovely" in page.text
        assert "shy" not in page.text.lower()
    assert "shy@example.com" in admin.get(f"/admin/payments/{checkout.reference}").text


def test_the_receipt_names_no_donor_and_the_page_can_hide_the_amount(site, creator):
    checkout = creator.receives("777", name="Open Donor", email="open@example.com", hide_amount="x")
    receipt, page = checkout.come_back(), site.visitor().get("/@comics")
    assert "₦777" in receipt.text and checkout.reference in receipt.text
    assert "Open Donor" not in receipt.text and "open@" not in receipt.text
    assert "Open Donor donated" in page.text and "₦777" not in page.text


def test_a_donors_markup_stays_text(site, creator, admin):
    markup = "<img src=x>{{ 7*7 }}%(x)s"
    creator.receives(name=markup, message=markup)
    for page in (creator.get("/@comics"), creator.get("/dashboard"), admin.get("/admin/payments")):
        assert markup in page.text
        assert not page.html.select("img")


def test_unpaid_donations_are_shown_nowhere(site, creator):
    creator.is_given(name="Sample Donor").decline().come_back()
    assert "Sample Donor" not in creator.get("/@comics").text + creator.get("/dashboard").text
