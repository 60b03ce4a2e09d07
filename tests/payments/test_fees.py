def test_the_platform_can_bear_the_gateways_fee(site, creator):
    site.set_policy("gateway_fee_payer", "platform")
    site.set_policy("platform_fee_percent", "10")
    creator.receives("5000")
    assert creator.balance() == {"held": 4500_00}
    assert site.ledger()["platform:costs"] == 175_00


def test_the_terms_are_frozen_at_checkout(site, creator):
    checkout = creator.is_given("5000")
    site.set_policy("platform_fee_percent", "50")
    checkout.pay().notify()
    assert creator.balance() == {"held": 4575_00}


def test_the_platform_fee_rounds_down_and_a_reported_zero_is_a_fee(site, creator):
    creator.is_given("100.19").pay(fee_minor=0).notify()
    assert site.ledger() == {"cash:paystack": 100_19, "platform:fees": -5_00}


def test_without_a_reported_fee_the_published_rate_is_expected(creator):
    creator.is_given("5000").pay(overrides={"fees": None}).notify()
    assert creator.balance() == {"held": 4575_00}


def test_net_is_never_negative(site, creator):
    checkout = creator.is_given("100").pay(fee_minor=120_00).notify()
    assert (checkout.status, creator.balance()) == ("succeeded", {})
    assert site.ledger() == {
        "cash:paystack": -20_00,
        "platform:fees": -5_00,
        "platform:costs": 25_00,
    }


def test_a_fee_that_changes_later_moves_only_the_operators_costs(site, creator, admin):
    checkout = creator.receives("5000")
    for fee_minor, costs in [(200_00, 25_00), (175_00, None), (200_00, 25_00)]:
        checkout.attempt.fee_minor = fee_minor
        admin.on_payment(checkout, "verify")
        assert site.ledger().get("platform:costs") == costs
    assert creator.balance() == {"held": 4575_00}
