"""Prints the results as Markdown tables."""

from collections.abc import Iterable, Sequence
from statistics import median

import click


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    click.echo(f"\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        click.echo(f"| {' | '.join(map(str, row))} |")


def ratio(measured: Iterable[float], against: Iterable[float]) -> str:
    """The median over the rounds, then the lowest and highest."""
    each = [one / other for one, other in zip(measured, against, strict=True)]
    return f"{median(each):.2f} ({min(each):.2f}–{max(each):.2f})"
