from functools import partial

import pytest
from sqlalchemy.exc import IntegrityError

from app.ledger.journal import EntryKey, LedgerError, post
from tests.ledger.interruptions import race
from tests.support.processes import at_once

CAUSE = EntryKey("test:1", "REFERENCE", "test")


@pytest.mark.parametrize(
    "debits", [{"cash:bank": 2, "suspense": -1}, {"cash:bank": 1, "creator:1:available": -1}]
)
def test_an_unbalanced_entry_or_an_unlocked_balance_is_refused(site, debits):
    with pytest.raises(LedgerError), site.session() as session:
        post(session, CAUSE, "NGN", debits)


def test_one_entry_key_cannot_be_posted_twice(site):
    with pytest.raises(IntegrityError), site.session() as session:
        for _ in range(2):
            post(session, CAUSE, "NGN", {"cash:bank": 1, "platform:fees": -1})


def test_earnings_are_held_then_released_once(site, creator, wait):
    creator.receives("5000")
    wait(days=6, hours=23)
    site.run_jobs("release")
    assert creator.balance() == {"held": 4575_00}
    wait(hours=2)
    at_once(*[partial(site.run_jobs, "release")] * 3)
    assert creator.balance() == {"available": 4575_00}


def test_a_donation_credited_during_another_is_not_overwritten(site, creator):
    creator.receives("5000")
    first, second = (creator.is_given("5000").pay() for _ in range(2))
    race(site, first.notify, second.notify, "update balances")
    assert creator.balance() == {"held": 3 * 4575_00}
