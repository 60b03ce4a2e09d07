import re

import pytest


@pytest.mark.parametrize("stopped", ["closing", "suspended"])
def test_a_stopped_creator_is_not_told_to_subscribe_or_share(site, admin, stopped):
    def advice(path):
        shown = creator.get(path).html.select_one("main").get_text()
        return re.findall("(?i)subscription|first month|share|copy", shown)

    creator = site.creator("comics", "NGN", free_months=0)
    assert advice("/dashboard") and advice("/dashboard/donations")
    if stopped == "closing":
        creator.submit("/account/close/begin")
    else:
        admin.submit("/admin/creators/comics/suspend", reason="A sample reason")
    assert advice("/dashboard") == advice("/dashboard/donations") == []
    assert ("Add a payout method" in creator.get("/dashboard").text) == (stopped == "closing")
