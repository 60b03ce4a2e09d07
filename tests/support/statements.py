"""Sample statements, and short ways to read them."""

import io
import zipfile
from datetime import timedelta
from pathlib import Path

import openpyxl
import pytest

from app.bank_statements.reading import read_statement
from app.core import clock
from app.core.errors import UserError

SAMPLES = Path(__file__).parents[1] / "bank_statements" / "samples"
HEADER = "Date,Description,Amount\n"


def sample(name):
    return (SAMPLES / name).read_text(encoding="utf-8")


def read(content, *arguments, **options):
    content = content.encode() if isinstance(content, str) else content
    return list(read_statement(content, *arguments, **options))


def essentials(content, *arguments, **options):
    rows = read(content, *arguments, **options)
    return [(str(row.date), row.amount_minor, row.description, row.reference) for row in rows]


def amounts(content, *arguments, **options):
    return [row.amount_minor for row in read(content, *arguments, **options)]


def warnings(content, *arguments, **options):
    content = content.encode() if isinstance(content, str) else content
    return read_statement(content, *arguments, **options).warnings


def camt(entries, kind="053", **balances):
    """Each entry is `amount status`. The balances go by their codes."""

    def money(amount):
        side = "DBIT" if str(amount).startswith("-") else "CRDT"
        return f'<Amt Ccy="PKR">{str(amount).lstrip("-")}</Amt><CdtDbtInd>{side}</CdtDbtInd>'

    message, part = {
        "052": ("BkToCstmrAcctRpt", "Rpt"),
        "053": ("BkToCstmrStmt", "Stmt"),
        "054": ("BkToCstmrDbtCdtNtfctn", "Ntfctn"),
    }[kind]
    body = "".join(
        f"<Bal><Tp><CdOrPrtry><Cd>{code}</Cd></CdOrPrtry></Tp>{money(amount)}</Bal>\n"
        for code, amount in balances.items()
    )
    for amount, status in map(str.split, entries):
        booked = "<BookgDt><Dt>2027-01-15</Dt></BookgDt>"
        body += f"<Ntry>{money(amount)}<Sts>{status}</Sts>{booked}</Ntry>\n"
    return f"<Document><{message}><{part}>{body}</{part}></{message}></Document>"


def refusal(content, *arguments, **options):
    with pytest.raises(UserError) as raised:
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


def with_parts(content, **parts):
    """A workbook, with these of its XML files written by hand."""
    folders = {"sheet1": "xl/worksheets"}
    parts = {f"{folders.get(name, 'xl')}/{name}.xml": part for name, part in parts.items()}
    with (
        zipfile.ZipFile(io.BytesIO(content)) as source,
        zipfile.ZipFile(saved := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as target,
    ):
        for name, part in ({name: source.read(name) for name in source.namelist()} | parts).items():
            target.writestr(name, part)
    return saved.getvalue()


def sheet(rows):
    return f"<worksheet><sheetData>{rows}</sheetData></worksheet>"


def day(days_ago=0):
    return f"{clock.now() - timedelta(days=days_ago):%Y-%m-%d}"


def statement(*rows, days_ago=0):
    """Each row is `description,amount,reference`."""
    dated = (f"{day(days_ago)},{row}" for row in rows)
    return "\n".join(["Date,Description,Amount,Reference", *dated])


def suggestions(admin):
    """For each bank line that is still to be explained, the reference that is suggested."""
    rows = admin.get("/admin/bank").html.select("tbody tr")
    return [(found := row.select_one("[name=reference]")) and found["value"] for row in rows]


def on_row(admin, line_id, action, **fields):
    reason = {"reason": "A sample reason"} if action == "undo" else {}
    return admin.submit(f"/admin/bank/{line_id}/{action}", **reason | fields)


def claimed(creator, name, amount="1500", **more):
    checkout = creator.is_given(amount)
    creator.site.visitor().post(f"/payments/{checkout.reference}/claim", name=name, **more)
    return checkout
