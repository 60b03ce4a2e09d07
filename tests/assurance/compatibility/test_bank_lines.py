"""Bank lines that a release explained keep their meaning, and can be undone."""

import pytest

from tests.assurance.compatibility.release import RELEASES, Release
from tests.assurance.compatibility.test_upgrades import site, way
from tests.support.clients import AdminClient
from tests.support.statements import on_row

__all__ = ["site", "way"]  # Fixtures.


@pytest.fixture
def release():
    return Release(RELEASES / "0004")


def test_old_explanations_can_be_undone(site, release):
    admin = AdminClient(site)
    admin.log_in("admin@example.com", release.facts["password"])
    listed = admin.get("/admin/cash").rows("Settlements")
    assert [row.split(" ", 1)[1] for row in listed] == [
        "Paystack No bank line yet ₦50.00 ₦4,000.00",
        "Safepay Matched to its bank line Rs 0.00 Rs 3,000.00",
    ]
    before = site.ledger()
    assert [on_row(admin, line_id, "undo").status for line_id in (1, 2, 3)] == [303] * 3
    after = site.ledger()
    moved = {name: after.get(name, 0) - before[name] for name in before if "cash:" in name}
    assert {name: debit for name, debit in moved.items() if debit} == {
        "cash:raast": -700_00,
        "cash:bank": -3000_00,
        "cash:safepay": 3000_00,
    }
