"""Sample statements, and short ways to read them."""

import io
from pathlib import Path

import openpyxl
import pytest

from app.core.errors import Refusal
from app.statements.reading import read_statement

SAMPLES = Path(__file__).parents[1] / "statements" / "samples"
HEADER = "Date,Description,Amount\n"


def sample(name):
    return (SAMPLES / name).read_text(encoding="utf-8")


def read(content, *arguments, **options):
    content = content.encode() if isinstance(content, str) else content
    return read_statement(content, *arguments, **options)


def essentials(content, *arguments, **options):
    rows = read(content, *arguments, **options)
    return [(str(row.date), row.amount_minor, row.description, row.reference) for row in rows]


def amounts(content, *arguments, **options):
    return [row.amount_minor for row in read(content, *arguments, **options)]


def refusal(content, *arguments, **options):
    with pytest.raises(Refusal) as raised:
        read(content, *arguments, **options)
    return raised.value


def workbook(*sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()
