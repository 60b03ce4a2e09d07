"""What a creator reads as gross, sent back, platform fee, gateway fee and net, in major units."""

import csv
import io
import re
from decimal import Decimal

TITLES = ("Gross", "Sent back", "Platform fee", "Gateway fee", "Net")
COLUMNS = ("amount", "refunded", "platform_fee", "gateway_fee", "net")
OF_DONATIONS = ("donation", "refund", "refund_undone", "chargeback", "void")


def csv_at(creator, name, **filters):
    content = creator.get(f"/dashboard/{name}.csv", **filters).response.content
    return list(csv.DictReader(io.StringIO(content.decode("utf-8-sig"), newline="")))


def breakdown_on(page):
    shown = [
        {title.text: title.find_next("dd").text for title in facts.select("dt")}
        for facts in page.html.select("dl.receipt")
    ]
    return [tuple(_major(facts.get(title, "0")) for title in TITLES) for facts in shown]


def _major(shown):
    """In any country's marks, for a currency of two decimals."""
    return Decimal(re.sub(r"[^\d-]", "", shown.replace("\N{MINUS SIGN}", "-"))) / 100


def totals(creator, **filters):
    return next(iter(breakdown_on(creator.get("/dashboard/donations", **filters))), None)


def sums(rows, columns):
    return tuple(sum(Decimal(row[name]) for row in rows) for name in columns)


def assert_all_agree(creator):
    """The list's totals, its CSV, the statement and the overview. Returns the totals."""
    gross, sent_back, platform_fee, gateway_fee, net = figures = totals(creator)
    assert gross - sent_back - platform_fee - gateway_fee == net
    assert totals(creator, to="2099-01-01") == figures
    assert sums(csv_at(creator, "donations"), COLUMNS) == figures
    entries = [row for row in csv_at(creator, "statement") if row["kind"] in OF_DONATIONS]
    assert sums(entries, ("gross", *COLUMNS[2:])) == (gross - sent_back, *figures[2:])
    earned = re.search(r"\d+ donations? ha\w+ earned you \S+", creator.get("/dashboard").text)[0]
    assert earned in creator.get("/dashboard/donations").text
    return figures
