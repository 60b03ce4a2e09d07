"""A table of payments often repeats the donations and subscriptions. Money counts once."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from app.importer.donors import purpose_of_subscription
from app.importer.known_names import PAYMENT_STATES, PURPOSES, SUBSCRIPTION_STATES
from app.importer.old_rows import OldRow
from app.importer.old_site import OldCreator
from app.importer.people import People
from app.importer.report import ImportReport, entry, quoted

PAID = ("paid", "ended", "refunded")
PURPOSE_OF_TABLE = {"donations": "donation", "subscriptions": "subscription"}
DETAILS = (
    *("amount", "transaction", "platform_fee", "gateway_fee", "net", "refunded", "channel"),
    *("created_at", "paid_at", "donor_name", "donor_email"),
)


def state_of(row: OldRow) -> str:
    if row.kind != "subscriptions":
        return row.meaning("status", PAYMENT_STATES)
    if "ends_at" in row.values:
        return row.meaning("status", SUBSCRIPTION_STATES, "cancelled")
    never_ran = {word: to for word, to in PAYMENT_STATES.items() if to in ("cancelled", "expired")}
    return row.meaning("status", SUBSCRIPTION_STATES | never_ran)


class Duplicates:
    """Decides the purpose and state of every row that stands for a payment of its own."""

    def __init__(
        self, rows: Mapping[str, Sequence[OldRow]], people: People, report: ImportReport
    ) -> None:
        self.people, self.report = people, report
        self.own: dict[OldRow, tuple[str, str]] = {}
        originals = [row for kind in PURPOSE_OF_TABLE for row in rows[kind]]
        repeats, others = self._pair(originals, [r for r in rows["payments"] if not r.skipped])
        self._unmatched: dict[tuple[object, ...], list[OldRow]] = defaultdict(list)
        for row in originals:
            with report.asking():
                if not row.skipped and (owner := people.owner_of(row)):
                    self._take_original(row, owner, repeats[row])
        for row in others:
            with report.asking():
                self._take_other(row)
        self._note_fans_payments(others)

    def _pair(
        self, originals: list[OldRow], payments: list[OldRow]
    ) -> tuple[dict[OldRow, list[OldRow]], list[OldRow]]:
        index: dict[tuple[str, str | None], list[OldRow]] = defaultdict(list)
        for row in originals:
            index[PURPOSE_OF_TABLE[row.kind], row.id].append(row)
            index["payment", row.link("payment")].append(row)
            index["transaction", transaction_of(row)].append(row)
        repeats, others = defaultdict(list), []
        for row in payments:
            keys = (
                *((purpose, row.link(purpose)) for purpose in PURPOSE_OF_TABLE.values()),
                ("payment", row.id),
                ("transaction", transaction_of(row)),
                ("payment", row.link("transaction")),  # Some keep the gateway's id in `payment_id`.
            )
            found = next((index[key] for key in keys if key[1] and key in index), [])
            for original in found:
                repeats[original].append(row)
            if not found:
                others.append(row)
        return repeats, others

    def _take_original(self, row: OldRow, owner: OldCreator, repeats: list[OldRow]) -> None:
        purpose = "donation" if row.kind == "donations" else purpose_of_subscription(row, owner)
        if purpose == "skip":
            return
        paid = [each for each in repeats if state_of(each) in PAID]
        paid.sort(key=lambda each: transaction_of(each) != transaction_of(row))
        if repeats and "status" not in row.values:
            state = state_of((paid or repeats)[0])
        elif (state := state_of(row)) == "skip":
            return
        if repeats:
            self._require_agreement(row, state, (paid or repeats)[0])
            row.fill_from((paid or repeats)[0], *DETAILS)
        self.own[row] = purpose, state
        if state in PAID and not paid:
            self._unmatched[self._likeness(row)].append(row)
        further = [each for each in paid[1:] if not _same_transaction(each, row)]
        self.report.counts["payments"]["repeats"] += len(repeats) - len(further)
        for each in further:
            if row.kind == "donations" and not each.flag("distinct"):
                problem = f"it is a second payment of {row}. Was that paid twice?"
                raise each.unclear(problem, each.answer("distinct", True))
            each.fill_from(row, "creator", "donor_name", "donor_email", "anonymous", "hide_amount")
            self.own[each] = purpose, state_of(each)

    def _require_agreement(self, row: OldRow, state: str, repeat: OldRow) -> None:
        def outcome(of: str) -> tuple[bool, bool]:
            return of in PAID, of == "refunded"

        other = state_of(repeat)
        if other == "skip" or (other not in PAID and _other_transaction(row, repeat)):
            return
        trust_original = entry("payments", "rows", repeat.id, "skip")
        if outcome(state) != outcome(other):
            problem = f"it is {state}, but {repeat}, which repeats it, is {other}."
            raise row.unclear(problem, row.answer("status", other), trust_original)
        if (
            state in PAID
            and "amount" in row.values
            and self._minor(row) != self._minor(repeat, row)
        ):
            problem = f"{repeat} repeats it with the amount {quoted(repeat.values.get('amount'))}."
            raise row.unclear(problem, row.answer("amount", "AMOUNT"), trust_original)

    def _take_other(self, row: OldRow) -> None:
        state = state_of(row)
        if state not in PAID and not {"purpose", "creator"} <= row.values.keys():
            return
        if state == "skip" or (purpose := row.meaning("purpose", PURPOSES)) == "skip":
            return
        if not self.people.owner_of(row):
            return
        if state in PAID and not row.flag("distinct"):
            for like in self._unmatched[self._likeness(row)]:
                purposes = (self.own[like][0], PURPOSE_OF_TABLE[like.kind])
                if purpose in purposes and not self._told_apart(row, like):
                    raise row.unclear(
                        f"it may be the same money as {like}, and no id tells.",
                        row.answer("distinct", True),
                        entry("payments", None),
                    )
        self.own[row] = purpose, state

    def _note_fans_payments(self, others: list[OldRow]) -> None:
        """If fans subscribed, a payment that belongs to no subscription may be a fan's too."""
        if not any(
            r.kind == "subscriptions" and to == "donation" for r, (to, _) in self.own.items()
        ):
            return
        income = (row for row in others if row in self.own and self.own[row][0] == "subscription")
        for word in sorted({row.line("purpose") or "" for row in income}):
            answer = entry("payments", "purposes", word, "donation")
            self.report.notes.append(
                f"Payments for {quoted(word)} that repeat no subscription become the platform's "
                f"income. If fans paid them: --map {answer}"
            )

    def _told_apart(self, row: OldRow, like: OldRow) -> bool:
        """The two tables may keep different ids of one payment, so the times must differ too."""
        first, second = row.time("created_at"), like.time("created_at")
        same_day = first and second and abs(first - second).days < 1
        return _other_transaction(row, like) and not same_day

    def _likeness(self, row: OldRow) -> tuple[object, ...]:
        return self.people.owner_of(row), self._minor(row)

    def _minor(self, row: OldRow, original: OldRow | None = None) -> int | None:
        owner = self.people.owner_of(original or row)
        return row.amount("amount", owner.currency) if owner else None


def transaction_of(row: OldRow) -> str | None:
    """For comparing."""
    return (row.line("transaction") or "").casefold() or None


def _same_transaction(first: OldRow, second: OldRow) -> bool:
    return bool(transaction_of(first)) and transaction_of(first) == transaction_of(second)


def _other_transaction(first: OldRow, second: OldRow) -> bool:
    both = transaction_of(first) and transaction_of(second)
    return bool(both) and not _same_transaction(first, second)
