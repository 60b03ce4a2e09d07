import ast
import os
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

from app.payments import fees
from tests.assurance.simulation import judge, model
from tests.assurance.simulation.machine import Machine
from tests.assurance.simulation.run import Run

SEEDS = range(1, 13)
STEPS = 150
ROOT = Path(__file__).parents[3]


@pytest.fixture(scope="module")
def machine(databases):
    return Machine(databases)


@pytest.mark.parametrize("seed", SEEDS)
def test_no_money_is_lost_or_made(machine, seed):
    result = Run(machine, seed).play(STEPS)
    assert result.findings == []
    assert sum(count for name, count in result.counts.items() if name.startswith("paid by")) > 3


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
    assert findings and all("is booked as" in finding for finding in findings)


@pytest.mark.parametrize("module", [model, judge], ids=["model", "judge"])
def test_the_judge_shares_no_code_with_the_application(module):
    nodes = list(ast.walk(ast.parse(Path(module.__file__).read_text())))
    imported = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    imported += [name.name for node in nodes if isinstance(node, ast.Import) for name in node.names]
    outside = {name for name in imported if name.partition(".")[0] not in sys.stdlib_module_names}
    assert outside <= {"tests.assurance.simulation"}
