"""The site itself: its people, its policy, its jobs, and time."""

from contextlib import suppress

import requests

from app.accounts import registration
from app.core.policy import change_policy as store_policy
from app.jobs.registry import JOBS
from app.payments.fees import policy_keys
from app.subscriptions.invoices import grant_free_months
from tests.assurance.simulation.action_log import Creator
from tests.assurance.simulation.world import GATEWAYS, NothingToDo, User
from tests.support.clients import PASSWORD

ACCOUNTS = {"BDT": "0171234567{}", "NGN": "012345678{}", "PKR": "0300123456{}"}
VARIETY = {"PKR": 2, "NGN": 2.5}  # Four gateways; and one with transfers and saved cards.
POLICIES = {
    "platform_fee_percent": ["5", "0", "2.75", "10", "50"],
    "gateway_fee_payer": ["creator", "platform"],
    "hold_days": ["0", "0", "1", "7"],
    "pending_hours": ["24", "1"],
    "gateway_fee_percent.safepay": ["3"],  # As the sandbox charges.
    **{
        f"gateway_fee_percent.{gateway}": ["0", "1.85", "50"]
        for gateway in ("rupantorpay", "jazzcash", "easypaisa", "raast")
    },
    **{f"subscription_price.{currency}": ["300", "1200"] for currency in GATEWAYS},
    **{f"min_withdrawal.{currency}": ["1"] for currency in GATEWAYS},
    **{f"second_approval_above.{currency}": ["0", "0", "3000"] for currency in GATEWAYS},
}
JOB_WEIGHTS = dict.fromkeys(JOBS, 0.2) | {"inbox": 8, "poll": 2, "release": 2, "payouts": 2}
WAITS = {5: 8, 70: 6, 700: 5, 7200: 3, 90_000: 3, 8 * 86_400: 1.5, 31 * 86_400: 2}  # In seconds.


def open_site(world, busiest_currency):
    with world.site.session() as session:

        def user(email):
            made = registration.vouch_for_user(session, email, PASSWORD)
            made.is_admin = email.startswith("admin")
            return made, User(world.site, made.id, email)

        world.admins = [user(f"admin{number}@example.com")[1] for number in range(2)]
        for number, currency in enumerate([*GATEWAYS] * 2):
            handle = f"sample{number}"
            made, client = user(f"{handle}@example.com")
            page = registration.create_creator(session, made, handle, "Sample", currency)
            is_busiest = currency == busiest_currency and number < len(GATEWAYS)
            grant_free_months(session, page, 12 if is_busiest else world.pick([0, 1, 2, 6, 12, 12]))
            account = ACCOUNTS.get(currency, "pix{}@example.com").format(number)
            creator = Creator(page.id, handle, currency, account)
            world.action_log.creators.append(creator)
            world.owners[creator] = client
            # Uneven, so that much happens to the same balance.
            weight = 40 if is_busiest else world.pick([1, 1, 15])
            world.creator_weights.append(weight * VARIETY.get(currency, 1))
        rules = policy_keys()
        for key, values in POLICIES.items():
            world.action_log.policy[key] = store_policy(session, rules[key], world.pick(values))


def change_policy(world):
    if world.fault_schedule.depth or world.fault_schedule.on_their_way:
        raise NothingToDo  # The judge could not tell which terms a checkout under way had got.
    key = world.pick([*POLICIES, *list(POLICIES)[:3] * 4])
    value = world.pick(POLICIES[key])
    with world.fault_schedule.calm():
        world.admin_submits(f"/policy/{key}", value=value)
    world.open_forms.pop()
    world.action_log.policy = world.action_log.policy | {key: value}


def send_form_again(world):
    """A double click, a browser's back button, or a second tab."""
    world.pick(world.open_forms)()


def run_a_job(world):
    run_jobs(world, *world.random.choices(list(JOB_WEIGHTS), list(JOB_WEIGHTS.values())))


def run_jobs(world, *names):
    for name in names:
        with suppress(requests.ConnectionError):
            world.machine.run(lambda name=name: world.site.run_jobs(name))


def wait(world, seconds=None):
    if world.fault_schedule.depth:
        raise NothingToDo
    world.fault_schedule.let_calls_arrive()
    seconds = seconds or world.random.choices(list(WAITS), list(WAITS.values()))[0]
    world.machine.wait(seconds=seconds)
    if seconds > 86_000:
        run_jobs(world, "release", "subscriptions", "pledges")
