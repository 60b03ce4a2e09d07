import gzip
from datetime import UTC, datetime
from pathlib import Path

from hypothesis import example, given
from hypothesis import strategies as st

from app.core.errors import UserError
from app.operations import backup_file
from app.operations.backup_file import Header, Section
from tests.assurance.fuzzing.damage import as_json, literals_in, mutated, spliced, texts

FILE = Path("sample.backup")
HEADER = Header(
    revision="0001", mode="sandbox", created_at=datetime(2027, 1, 1, tzinfo=UTC), key_check="sample"
)
TABLES = {"users": [[1, "Sample"], [2, None]], "pauses": []}
ROWS = st.lists(st.none() | st.integers() | st.text(), max_size=3)
LINES = [
    HEADER.model_dump(mode="json"),
    {"table": "users", "columns": ["id", "name"]},
    *TABLES["users"],
    {"table": "pauses", "columns": ["name"]},
    {"end": {"users": 2, "pauses": 0}},
]


def packed(lines):
    return gzip.compress("".join(f"{as_json(line)}\n" for line in lines).encode(), mtime=0)


def tables_in(content):
    """None if it is refused."""
    FILE.write_bytes(content)
    try:
        with backup_file.read(FILE) as backup:
            return {section.table: list(section.rows) for section in backup.sections()}
    except UserError:
        return None


@given(st.dictionaries(st.text(), st.lists(ROWS, max_size=3), max_size=3))
@example(TABLES)
def test_what_is_written_reads_back(tables):
    FILE.unlink(missing_ok=True)
    backup_file.write(FILE, HEADER, [Section(name, [], rows) for name, rows in tables.items()])
    assert tables_in(FILE.read_bytes()) == tables


@given(spliced(packed(LINES), st.binary(max_size=2)))
def test_a_damaged_file_gives_the_same_rows_or_none(content):
    assert tables_in(content) in (TABLES, None)


@given(mutated(LINES, literals_in(backup_file)) | texts)
@example([*LINES, None, [3, "Unread"]])
def test_altered_lines_are_all_read_or_refused(lines):
    if (tables := tables_in(packed(lines))) is not None:
        assert 2 + len(tables) + sum(map(len, tables.values())) == len(lines)
