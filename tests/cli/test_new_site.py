"""What a site that has only just been set up is told."""

import re

from tests.support.new_site import LIVE, PIX
from tests.support.site import cli

INIT = ("init", "--email", "me@example.com", "--currency", "BRL")


def test_doctor_asks_one_creator_with_a_pix_key_only_for_what_they_can_do(database):
    assert cli(database | LIVE | PIX, *INIT, "--solo", "mine").exit_code == 0

    report = cli({}, "doctor").stdout
    assert re.findall(r"^(?:FAIL|not yet) +(.+?)  ", report, re.MULTILINE) == [
        "mail working",
        "jobs running",
        "admin with two factors",
    ]
    assert not re.findall(r"(?i)sign.?up|subscri|hold|payout|refund|no admin|\[ \]", report)


def test_doctor_still_asks_a_platform_for_a_refund(database):
    assert cli(database | LIVE | PIX, *INIT).exit_code == 0

    report = cli({}, "doctor").stdout
    assert "not yet  direct refund" in report
    assert "payouts" in report


def test_statements_say_what_is_missing_while_no_currency_is_in_use(site, admin):
    assert "Currency Choose BDT" in admin.get("/admin/statements").text

    site.start(**dict.fromkeys(site.sandbox.settings(), ""))

    page = admin.get("/admin/statements").text
    assert "No currency is in use yet" in page
    assert "Choose" not in page
