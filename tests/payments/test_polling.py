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
