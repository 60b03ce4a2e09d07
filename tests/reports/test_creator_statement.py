import csv
import io
from decimal import Decimal

PARTS = ("held", "available", "reserved", "disputed", "debt")


def test_the_statement_explains_the_balance_to_the_kobo(site, creator, admin, wait):
    site.creator("other", "NGN").receives("7000")
    first = creator.receives("5000")
    assert "₦4,575.00" in creator.get("/dashboard/statement").rows("Next to be released")[0]
    wait(days=8)
    site.run_jobs("release")
    first.refund(2000_00)
    admin.pays_out(creator.withdraws("2000"))
    short = creator.is_given("5000").pay(amount_minor=4000_00).notify()
    admin.on_payment(short, "credit", reason="Meant well")
    admin.submit("/admin/creators/comics/add", amount="10", reason="=1+1")

    content = creator.get("/dashboard/statement.csv").response.content.decode("utf-8-sig")
    rows = list(csv.DictReader(io.StringIO(content)))
    figures = ("kind", "gross", "platform_fee", "gateway_fee", "net")
    assert [tuple(row[name] for name in figures) for row in rows] == [
        ("donation", "5000.00", "250.00", "175.00", "4575.00"),
        ("release", "0.00", "0.00", "0.00", "0.00"),
        ("refund", "-2000.00", "-100.00", "-70.00", "-1830.00"),
        ("withdrawal_requested", "0.00", "0.00", "0.00", "0.00"),
        ("withdrawal_paid", "-2000.00", "0.00", "0.00", "-2000.00"),
        ("donation", "4000.00", "200.00", "160.00", "3640.00"),
        ("adjustment", "10.00", "0.00", "0.00", "10.00"),
    ]
    sums = {part: int(sum(Decimal(row[part]) for row in rows) * 100) for part in PARTS}
    assert {part: total for part, total in sums.items() if total} == creator.balance()
    assert (bool(rows[0]["released_on"]), rows[-1]["note"]) == (True, "'=1+1")
    assert len(creator.get("/dashboard/statement").rows("Statement")) == len(rows)
