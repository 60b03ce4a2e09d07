"""Catches the usual ways of writing two decimals into the code. The sandbox keeps its own units."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
BY_A_HUNDRED = re.compile(r"[*/%] 100\b|\b100 \*")
ABOUT_MONEY = re.compile("minor|major|amount|price|fee")
TWO_PLACES = re.compile(r"""scaleb\(-?2\)|\.2f|toFixed\(2\)|["']0?\.0[01]["']""")


def assumes_two_decimals(line):
    scales_money = BY_A_HUNDRED.search(line) and ABOUT_MONEY.search(line) and "percent" not in line
    return bool(scales_money or TWO_PLACES.search(line))


@pytest.mark.parametrize(
    "line",
    ["major * 100", "amount_minor // 100", "x.scaleb(-2)", 'f"{x:.2f}"', 'x.removesuffix(".00")'],
)
def test_the_search_knows_the_usual_ways(line):
    assert assumes_two_decimals(line)


def test_no_code_assumes_two_decimals():
    files = [*ROOT.glob("app/**/*.py"), *ROOT.glob("templates/**/*.*"), *ROOT.glob("static/*.js")]
    found = [
        f"{file.relative_to(ROOT)}: {line.strip()}"
        for file in files
        if not file.is_relative_to(ROOT / "app" / "sandbox")
        for line in file.read_text("utf-8").splitlines()
        if assumes_two_decimals(line)
    ]
    assert files
    assert not found, "Use app.core.money, which knows each currency's decimals."
