def columns(rows, *names):
    return [tuple(row[name] for name in names) for row in rows]


def test_each_export_tells_its_part(site, creator, admin):
    site.set_policy("hold_days", 0)
    donation = creator.receives("5000", name="নমুনা", message='Two\nlines, "quoted"')
    subscription = creator.subscribes()
    withdrawal = creator.withdraws("1000.50")

    basics = ("reference", "creator", "status", "currency", "amount")
    assert columns(site.export("payments"), *basics) == [
        (donation.reference, "comics", "succeeded", "NGN", "5000.00"),
        (subscription.reference, "comics", "pending", "NGN", "1200.00"),
    ]
    assert columns(site.export("donations"), "donor", "message", "net") == [
        ("নমুনা", 'Two\nlines, "quoted"', "4575.00")
    ]
    assert columns(site.export("withdrawals"), *basics) == [
        (withdrawal, "comics", "requested", "NGN", "1000.50")
    ]
    assert columns(site.export("balances"), "available", "reserved") == [("3574.50", "1000.50")]
    assert ("1", "platform:fees", "NGN", "-25000") in columns(
        site.export("ledger"), "entry", "account", "currency", "amount_minor"
    )
    assert site.export("payments", "--to", "2020-01-01") == []


def test_a_donors_formula_stays_text_and_an_anonymous_donor_unnamed(site, creator):
    creator.receives(name="=1+1", message="@SUM(A1)")
    creator.receives(name="Shy Donor", anonymous="on")
    expected = [("'=1+1", "'@SUM(A1)"), ("Anonymous", "")]
    assert columns(site.export("donations"), "donor", "message") == expected
