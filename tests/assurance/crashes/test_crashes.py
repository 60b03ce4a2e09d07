import sys

import pytest

from tests.assurance.crashes.run import crash


@pytest.mark.skipif(sys.platform != "linux", reason="It finds its processes in /proc.")
def test_no_money_is_lost_or_made_when_processes_are_killed(site, tmp_path):
    recorder = crash(site, tmp_path, kills=5, seed=1)
    assert recorder.findings == []
    assert len(recorder.kills) == 4  # One of each kind.
    assert 503 in recorder.answers
    assert recorder.checkouts and recorder.signals and recorder.steps

    assert set(recorder.aims) == {"refund", "renewal", "transfer", "dispute lookup", "request"}
    assert recorder.renewed
    assert ("sent",) in site.sql("SELECT status FROM transfers")
    refunds = site.sql("SELECT origin FROM refunds WHERE status = 'finished'")
    assert set(refunds) == {("by_admin",), ("at_gateway",)}
    assert set(site.sql("SELECT status FROM disputes")) >= {("won",), ("lost",)}
    assert ("unfreeze",) in site.sql("SELECT kind FROM ledger_entries")  # So it was seen open.
