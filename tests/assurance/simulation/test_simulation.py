import ast
import os
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

from app.payments import fees
from tests.assurance.simulation import action_log, judge, model, recorder
from tests.assurance.simulation.machine import Machine
from tests.assurance.simulation.run import THEMES, Run, theme_of

SEEDS = range(1, 13)
SPARE_SEEDS = range(13, 41)  # Any change to the application deals each seed's steps anew.
STEPS = 150
MUST_HAPPEN = {
    "attempts": {
        "retries by another method",
        "retries with fees covered",
        "payer: claimed",
        "payer: claim withdrawn",
        "review: already_paid",
        "admin: statement.match",
        "admin: statement.undo",
    },
    "pledges": {
        "retries of a paid donation",
        "retries of a month",
        "retries of a stopped pledge",
        "saved-card charges",
        "pledges stopped",
        "pledges resumed",
        "mandates revoked",
    },
    "payouts": {
        "admin: creator.suspend",
        "admin: creator.reinstate",
        "suspensions in the middle of a step",
        "blocked: take",
        "blocked: send",
        "blocked: confirm",
        "admin: withdrawal.confirm",
        "transfers",
        "batches",
        "entry: withdrawal_undone",
    },
    "mistakes": {
        "review: no_longer_paid",
        "entry: void",
        "voids refused as paid",
        "paid again after a void",
        "entry: refund_undone",
        "entry: settlement",
        "entry: settlement_undone",
        "admin: settlement.join",
    },
}
INDEPENDENT = (action_log, model, judge, recorder)
ROOT = Path(__file__).parents[3]


@pytest.fixture(scope="module")
def machine(databases):
    return Machine(databases)


@pytest.mark.parametrize("theme", THEMES)
def test_each_kind_of_step_takes_effect_and_no_money_is_lost_or_made(machine, theme):
    happened = Counter()
    for seed in (seed for seed in (*SEEDS, *SPARE_SEEDS) if theme_of(seed) == theme):
        if seed in SPARE_SEEDS and MUST_HAPPEN[theme] <= happened.keys():
            break
        result = Run(machine, seed).play(STEPS)
        assert result.findings == [], f"seed {seed}"
        assert sum(n for name, n in result.counts.items() if name.startswith("paid by")) > 3
        happened += result.counts
    assert MUST_HAPPEN[theme] - happened.keys() == set()


def test_a_seed_replays_exactly_in_another_process(machine):
    here = Run(machine, 5).play(60)
    assert Counter(here.counts) >= Counter({"deaths": 1, "failed calls": 1})
    options = ["--first=5", "--seeds=1", "--steps=60", "--trace"]
    there = subprocess.run(
        [sys.executable, "-m", "tests.assurance.simulation", *options],
        cwd=ROOT,
        env=os.environ | {"PYTHONHASHSEED": "1"},
        capture_output=True,
        text=True,
        check=True,
    )
    assert "\n".join([*here.trace, f"seed 5: {here.digest}"]) in there.stdout


def test_the_judge_notices_a_wrong_share_that_the_audit_cannot(machine, monkeypatch):
    shares = fees.FeeTerms.shares

    def one_too_few(*arguments):
        platform_minor, net_minor = shares(*arguments)
        return fees.Shares(platform_minor + bool(net_minor), net_minor - bool(net_minor))

    monkeypatch.setattr(fees.FeeTerms, "shares", one_too_few)
    findings = Run(machine, 1).play(STEPS).findings
    mispriced = [finding for finding in findings if "asks for the wrong amount" in finding]
    misbooked = [finding for finding in findings if "is booked as" in finding]
    assert misbooked and len(misbooked + mispriced) == len(findings)


@pytest.mark.parametrize("module", INDEPENDENT, ids=lambda module: module.__name__)
def test_the_judge_shares_no_code_with_the_application(module):
    nodes = list(ast.walk(ast.parse(Path(module.__file__).read_text())))
    imported = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    imported += [name.name for node in nodes if isinstance(node, ast.Import) for name in node.names]
    outside = {name for name in imported if name.partition(".")[0] not in sys.stdlib_module_names}
    assert outside <= {"tests.assurance.simulation", *(each.__name__ for each in INDEPENDENT)}
