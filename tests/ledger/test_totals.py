from app.ledger import totals
from tests.ledger.interruptions import race


def site_totals(site):
    with site.session() as session:
        debits = totals.debits(session)
    return {account: debit for account, _, debit in debits if debit and "creator" not in account}


def take_subtotal(site):
    with site.session() as session:
        totals.take_subtotal(session)


def test_site_totals_equal_the_postings_before_and_after_each_subtotal(site, creator):
    for amount in ("5000", "700"):
        paid = creator.receives(amount)
        assert site_totals(site) == site.ledger()
        site.run_jobs("audit")
        assert site_totals(site) == site.ledger()
        paid.refund(100_00)
    last_but_one = [(site.sql("SELECT max(id) FROM ledger_entries")[0][0] - 1,)]
    assert site.sql("SELECT DISTINCT through_entry_id FROM ledger_subtotals") == last_but_one
    assert site_totals(site) == site.ledger()


def test_an_entry_that_commits_after_a_later_one_is_not_left_out(site, creator):
    slow, quick = creator.is_given().pay(), site.creator("radio", "NGN").is_given("700").pay()

    def overtake():
        quick.come_back()
        take_subtotal(site)

    race(site, slow.come_back, overtake, "insert ledger_postings")
    assert site_totals(site) == site.ledger()
    assert site.ledger()["platform:fees"] == -285_00
