"""The names of the ledger's accounts. docs/money.md says what each means."""

import enum

BANK = "cash:bank"
LEGACY = "legacy"  # Stands for the gateway, or the payout method, of imported history.
PLATFORM_FEES = "platform:fees"
PLATFORM_SUBSCRIPTIONS = "platform:subscriptions"
PLATFORM_COSTS = "platform:costs"
PLATFORM_ADJUSTMENTS = "platform:adjustments"
PLATFORM_CAPITAL = "platform:capital"
SUSPENSE = "suspense"
CREATOR_PREFIX = "creator:"


class Bucket(enum.StrEnum):
    """The parts of a creator's balance."""

    HELD = "held"
    AVAILABLE = "available"
    RESERVED = "reserved"
    DISPUTED = "disputed"
    DEBT = "debt"

    def account(self, creator_id: int) -> str:
        return f"{CREATOR_PREFIX}{creator_id}:{self}"

    @property
    def column(self) -> str:
        return f"{self}_minor"

    @property
    def sign(self) -> int:
        """What a debit does to this part: it raises a debt, and lowers what we owe."""
        return 1 if self is Bucket.DEBT else -1


def cash(gateway: str) -> str:
    return f"cash:{gateway}"


def is_income(account: str) -> bool:
    """Whether it takes the operator's share of payments. A purpose may name one of its own."""
    others = (PLATFORM_COSTS, PLATFORM_ADJUSTMENTS, PLATFORM_CAPITAL)
    return account.startswith("platform:") and account not in others
