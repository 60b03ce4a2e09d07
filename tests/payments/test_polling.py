from app.sandbox.faults import Fault


def test_polling_backs_off(site, creator, wait):
    creator.is_given()
    for _ in range(60):
        site.run_jobs("poll")
        wait(seconds=10)
    assert 5 <= site.calls("/transaction/verify") <= 12


def test_money_that_comes_after_expiry_is_found_without_any_signal(site, creator, wait):
    site.set_policy("pending_hours", 1)
    checkout = creator.is_given()
    wait(hours=2)
    site.run_jobs("poll")
    assert checkout.status == "expired"
    checkout.pay()
    wait(days=1)
    site.run_jobs("poll")
    assert checkout.status == "succeeded"


def test_a_report_that_was_overtaken_is_dropped(site, creator, admin):
    checkout = creator.is_given().decline()

    def pay_meanwhile(_call):
        site.sandbox.before_answering = None
        checkout.pay().notify()

    site.sandbox.before_answering = pay_meanwhile
    site.run_jobs("poll")
    assert (checkout.status, site.count("review_items")) == ("succeeded", 0)


def test_the_watch_ends_only_after_the_gateway_has_answered(site, creator, wait):
    paid, abandoned = creator.is_given(), creator.is_given()
    for _ in range(2):
        wait(days=14)
        site.run_jobs("poll")
    paid.pay()
    site.sandbox.faults.add(Fault("429", "/transaction/verify"))
    wait(days=16)
    site.run_jobs("poll")

    site.sandbox.faults.clear()
    wait(days=5)
    site.run_jobs("poll")
    assert (paid.status, abandoned.status) == ("succeeded", "expired")
    watched = site.sql("SELECT reference FROM payments WHERE next_check_at IS NOT NULL")
    assert watched == [(paid.reference,)]
