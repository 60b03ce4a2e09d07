import csv
import io

EMAIL = "donor@example.com"
NAMED = {"name": "Sample Donor", "email": EMAIL}


def kinds(creator):
    return [chip.text for chip in creator.get("/dashboard/supporters").html.select("main .chip")]


def downloaded(creator, **filters):
    content = creator.get("/dashboard/donations.csv", **filters).response.content
    return list(csv.DictReader(io.StringIO(content.decode("utf-8-sig"), newline="")))


def test_supporters_are_first_time_returning_or_monthly(site, creator):
    creator.receives(name="Once")
    creator.receives("1000", **NAMED)
    second = creator.receives("2000", name="Sample Donor", email=EMAIL.upper())
    creator.receives(name="Monthly", email="monthly@example.com", monthly="on")
    assert kinds(creator) == ["Everyone · 3", "First-time · 1", "Returning · 1", "Monthly · 1"]
    (row,) = creator.get("/dashboard/supporters", kind="returning").rows("Supporters")
    assert row.startswith(f"Sample Donor {EMAIL} Returning") and row.endswith("2 ₦3,000.00")

    second.refund(2000_00)
    site.sql("UPDATE renewals SET stopped_at = due_at WHERE purpose = 'donation'")
    assert kinds(creator) == ["Everyone · 3", "First-time · 3", "Returning · 0", "Monthly · 0"]


def test_nothing_links_an_anonymous_donation_to_a_named_one(site, creator, smtp):
    named = creator.receives("1000", **NAMED)
    hidden = creator.receives("2000", **NAMED, message="In secret", anonymous="on", monthly="on")
    creator.receives("3000", **NAMED, anonymous="on")
    site.run_jobs("outbox")

    assert kinds(creator) == ["Everyone · 3", "First-time · 2", "Returning · 0", "Monthly · 1"]
    alerts = site.visitor().get(creator.overlay_url().replace("?", "/alerts?start=0&"))
    pages = ["/@comics", "/dashboard", "/dashboard/donations", "/dashboard/supporters"]
    seen = [creator.get(path).response.text for path in pages]
    seen += [alerts.response.text, str(downloaded(creator)), str(smtp.subjects(creator.email))]
    for text in seen:
        assert text.count("Sample Donor") == 1 and text.count(EMAIL) <= 1
    for path in ("/dashboard/donations/", "/payments/"):
        assert "Donor" not in creator.get(path + hidden.reference).response.text
    assert sum("Sample Donor" in str(mail) for mail in smtp.to(creator.email)) == 1
    for typed in ("sample donor", EMAIL):
        assert [row["reference"] for row in downloaded(creator, q=typed)] == [named.reference]
        assert len(creator.get("/dashboard/donations", q=typed).rows("Donations")) == 1


def test_the_search_and_its_csv(site, creator):
    creator.receives(name="João", message="100% yours")
    formula = creator.receives("4000", name="=1+1", message="@SUM(A1)")
    formula.refund(1000_00)
    site.creator("other", "NGN").receives(name="João")
    for typed in ("JOÃO", "0% y"):
        assert [row["donor"] for row in downloaded(creator, q=typed)] == ["João"]
    (row,) = downloaded(creator, q=formula.reference.lower())
    assert [row[name] for name in ("donor", "message", "amount", "refunded", "net")] == [
        *("'=1+1", "'@SUM(A1)", "4000.00", "1000.00", "2730.00")
    ]
    assert downloaded(creator, to="2020-01-01") == []
    backwards = {"from": "2030-01-02", "to": "2030-01-01"}
    assert creator.get("/dashboard/donations.csv", **backwards).status == 422
