import pytest
from sqlalchemy.exc import IntegrityError


@pytest.fixture
def paid_twice(site):
    creator = site.creator("radio", "BRL")
    return creator, creator.receives("100").pay().notify()


def test_crediting_a_wrong_amount_uses_the_frozen_fees_and_the_hold(site, creator, admin):
    checkout = creator.is_given("5000").pay(amount_minor=4000_00).notify()
    site.set_policy("platform_fee_percent", 20)
    assert admin.on_payment(checkout, "dismiss", reason="Never mind").status == 409

    answers = [admin.on_payment(checkout, "credit", reason="Meant well").status for _ in range(2)]
    assert answers == [303, 409]
    assert creator.balance() == {"held": 3640_00}
    assert site.ledger() == {"cash:paystack": 3840_00, "platform:fees": -200_00}
    assert "your donation of ₦4,000" in checkout.come_back().text
    assert "Nothing needs a decision" in admin.get("/admin/review").text


def test_refunding_suspense_leaves_the_gateways_fee_as_a_cost(site, creator, admin):
    checkout = creator.is_given("5000").pay(amount_minor=4000_00).notify()
    admin.refunds(checkout, "4000")
    assert site.ledger() == {"cash:paystack": -160_00, "platform:costs": 160_00}
    assert (checkout.status, creator.balance()) == ("refunded", {})
    assert "Nothing needs a decision" in admin.get("/admin/review").text


def test_part_of_an_overpayment_can_be_refunded_and_the_rest_credited(site, admin):
    creator = site.creator("kitchen", "BDT")
    checkout = creator.is_given("100").pay(amount_minor=1000_00).notify()
    admin.refunds(checkout, "900", bank_reference="SAMPLE-1")
    admin.on_payment(checkout, "credit", reason="Typed a zero too many")

    assert creator.balance() == {"held": 95_00}
    assert "suspense" not in site.ledger()


def test_money_in_another_currency_can_only_be_refunded(site, creator, admin):
    checkout = creator.is_given("5000").pay(amount_minor=50_00, currency="USD").notify()
    assert admin.on_payment(checkout, "credit", reason="Close enough").status == 409
    assert admin.refunds(checkout, "USD 50").status == 303
    assert (checkout.status, "suspense" in site.ledger()) == ("refunded", False)


def test_refunding_a_duplicate_leaves_the_creator_untouched(site, paid_twice, admin):
    creator, checkout = paid_twice
    looked_at = admin.get(f"/admin/payments/{checkout.reference}").value("charge")
    assert admin.refunds(checkout, "100", charge=looked_at).status == 303
    assert admin.refunds(checkout, "100", charge=looked_at).status == 409  # A second admin's.

    assert [each.refunded_minor for each in checkout.order.attempts] == [0, 100_00]
    assert (checkout.status, checkout.json()["refunded_minor"]) == ("succeeded", 0)
    assert (creator.balance(), "suspense" in site.ledger()) == ({"held": 94_00}, False)


def test_a_duplicate_can_be_credited_as_a_second_donation(site, paid_twice, admin):
    creator, checkout = paid_twice
    admin.on_payment(checkout, "credit", reason="The donor meant it")
    assert "2 donations have earned you R$ 188,00" in creator.get("/dashboard").text

    checkout.refund(100_00)
    assert (checkout.status, creator.balance()) == ("partially_refunded", {"held": 94_00})


@pytest.mark.parametrize("action", ["refund", "repaid", "credit", "dismiss"])
def test_an_admin_cannot_decide_about_their_own_money(site, action):
    owner = site.creator("owner", "NGN", is_admin=True)
    checkout = owner.is_given("5000").pay(amount_minor=4000_00).notify()
    fields = {"amount": "10", "reason": "Mine", "bank_reference": "S-1"}
    assert owner.submit(f"/admin/payments/{checkout.reference}/{action}", **fields).status == 403


def test_the_database_refuses_a_second_credit_for_one_payment(site, paid_twice):
    with pytest.raises(IntegrityError, match=r"(?i)unique"):
        site.sql("UPDATE charges SET booking = 'credited'")


def test_the_database_refuses_one_charge_for_two_payments(site, creator):
    for _ in range(2):
        creator.receives()
    with pytest.raises(IntegrityError, match=r"(?i)unique"):
        site.sql("UPDATE charges SET gateway_id = 'SAMPLE-1'")
