"""What happens at the gateways, and how word of it reaches the site or fails to."""

from dataclasses import replace
from datetime import timedelta
from typing import get_args

from app.sandbox.state import Attempt, Outcome, Progress, TransferOutcome, now
from tests.assurance.simulation.actors.admins import charges
from tests.assurance.simulation.actors.payers import announce, deliver, returning
from tests.assurance.simulation.world import NothingToDo

LISTS_REFUNDS = ("paystack", "mercadopago")
LEFT_PAID_MIN = 4  # So that the other steps, and the judge, have money to work on.
REVERSAL_LATEST = timedelta(days=150)
PAID_AGAIN_LATEST = timedelta(days=20)
TRANSFER_REVERSAL_LATEST = timedelta(days=6)


def deliver_signals(world):
    """In any order. One that was delivered may come again."""
    for _ in range(world.pick([1, 2, 4][: len(world.signals)])):
        if world.signals:
            signal, attempt = world.signals.pop(world.random.randrange(len(world.signals)))
            deliver(world, signal, attempt)
            if world.chance(0.2):
                world.signals.append((signal, attempt))


def forge_signal(world):
    """Says that an order was paid, with a made-up attempt or another order's real one.

    Half of them are properly signed, as if the secret had leaked.
    """
    order = world.pick(order for order in world.at_pay_page if order.gateway != "raast")
    money = {"amount_minor": order.amount_minor, "currency": order.currency, "fee_minor": 0}
    others = [attempt for _, attempt in world.paid(order.gateway)]
    attempt = world.pick([Attempt(outcome=Outcome.PAID, **money), *others[-1:]])
    simulator, lie = world.simulator(order), order.model_copy(update={"attempts": [attempt]})
    signal = world.pick([simulator.webhook(lie, attempt), returning(simulator, lie, attempt)])
    if world.chance(0.5):
        signal = replace(signal, headers={"Content-Type": signal.headers.get("Content-Type")})
    deliver(world, signal)


def refund_in_dashboard(world):
    order, attempt = world.pick(
        _reversible(world, *LISTS_REFUNDS, "safepay", "jazzcash", "easypaisa")
    )
    amount_minor, progress = attempt.refundable_minor, Progress.DONE
    if order.gateway in LISTS_REFUNDS:
        amount_minor = world.part_of(amount_minor)
        progress = world.pick([Progress.DONE, Progress.OPEN])
    elif order.gateway == "safepay" and not _was_asked_for(world, attempt):
        amount_minor = world.part_of(amount_minor)  # Only a first partial refund shows there.
    elif order.gateway == "jazzcash" and _was_asked_for(world, attempt):
        return  # Nor would this.
    refund = attempt.refund(amount_minor, progress)
    world.action_log.made_in_dashboard.add(refund.id)
    announce(world, world.simulator(order).refund_webhook(order, attempt, refund))


def _was_asked_for(world, attempt):
    asked = (attempt_id for attempt_id, _ in world.action_log.refunds_asked.values())
    return attempt.refunds or attempt.id in asked


def open_dispute(world):
    order, attempt = world.pick(_reversible(world, *LISTS_REFUNDS, "safepay"))
    won = [each for each in attempt.disputes if each.progress == Progress.VOID]
    if won and won[-1].amount_minor <= attempt.refundable_minor:
        dispute, won[-1].progress = won[-1], Progress.OPEN
    elif order.gateway == "paystack" or not attempt.disputes:
        whole = order.gateway == "safepay"
        dispute = attempt.dispute(None if whole else world.part_of(attempt.refundable_minor))
    else:
        return
    announce(world, world.simulator(order).dispute_webhook(order, attempt, dispute))


def _reversible(world, *gateways):
    return [
        (order, attempt)
        for order, attempt in world.paid(*gateways)
        if attempt.refundable_minor and now() - attempt.at < REVERSAL_LATEST
    ]


def end_refund_or_dispute(world):
    order, attempt, case = world.pick(
        (order, attempt, case)
        for order, attempt in world.paid()
        for case in (*attempt.refunds, *attempt.disputes)
        if case.progress == Progress.OPEN
    )
    case.progress = world.pick([Progress.DONE, Progress.VOID])
    simulator = world.simulator(order)
    tell = simulator.refund_webhook if case in attempt.refunds else simulator.dispute_webhook
    announce(world, tell(order, attempt, case))


def disown_payment(world):
    """The gateway no longer has as paid what the site has booked, and says nothing."""
    if len(world.paid()) <= LEFT_PAID_MIN:
        raise NothingToDo
    order, attempt = world.pick(
        (order, attempt)
        for order, attempt, charge in charges(world)
        if charge and order.gateway != "raast" and now() - attempt.at < REVERSAL_LATEST
        if not (attempt.refunds or attempt.disputes)
    )
    attempt.outcome = Outcome.DECLINED
    world.action_log.disowned[attempt.id] = (order, attempt, now())


def own_payment_again(world):
    order, attempt = world.pick(
        (order, attempt)
        for order, attempt, since in world.action_log.disowned.values()
        if attempt.outcome != Outcome.PAID and now() - since < PAID_AGAIN_LATEST
        if order.merchant_reference in world.action_log.voided.values() or world.chance(0.2)
    )
    attempt.outcome = Outcome.PAID
    world.counts["paid again after a void"] += (
        order.merchant_reference in world.action_log.voided.values()
    )
    announce(world, world.simulator(order).webhook(order, attempt), attempt)


def end_saved_card_charge(world):
    order = world.pick(
        order
        for order in world.sandbox.state.orders.values()
        if "authorization_code" in order.request and order.attempts[-1].outcome == Outcome.PENDING
        if now() - order.at < timedelta(days=20)
    )
    simulator = world.simulator(order)
    attempt = simulator.attempt(order, world.pick([Outcome.PAID, Outcome.DECLINED]))
    announce(world, simulator.webhook(order, attempt))


def end_transfer(world):
    endings = {"pending": ["success", "success", "failed"], "success": ["reversed"]}
    transfer = world.pick(
        transfer
        for transfer in world.sandbox.state.transfers.values()
        if transfer.status == "pending"
        or (transfer.status == "success" and now() - transfer.at < TRANSFER_REVERSAL_LATEST)
    )
    transfer.status = world.pick(endings[transfer.status])
    if world.sandbox.simulators["paystack"].orders():
        announce(world, world.sandbox.simulators["paystack"].transfer_webhook(transfer))


def change_mood(world):
    """How the gateways treat what the site asks of them from now on."""
    switches = world.sandbox.state.switches
    switches.refunds = world.pick([Progress.DONE, *Progress])
    switches.transfers = world.pick(["success", "pending", *get_args(TransferOutcome)])
    switches.saved_cards = world.pick([Outcome.PAID, *Outcome])


def let_late_calls_arrive(world):
    world.pick(world.fault_schedule.on_their_way)
    world.fault_schedule.let_calls_arrive()
