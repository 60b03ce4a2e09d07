"""What is kept of a release, in a folder named after its last migration."""

import csv
import hashlib
import io
import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from app.core.paths import MIGRATIONS

RELEASES = Path(__file__).with_name("releases")
SITE_URL = "http://site.invalid"  # Stands for the site's own address in the gateways' records.


@dataclass
class Release:
    folder: Path

    def __post_init__(self):
        self.backup = self.folder / "site.backup"
        self.sqlite = self.folder / "site.sqlite3.gz"
        self.gateways = self.folder / "sandbox.json.gz"
        self.facts_file = self.folder / "facts.json"

    @cached_property
    def facts(self):
        return json.loads(self.facts_file.read_text("utf-8"))

    def export(self, name):
        return self.folder / f"{name}.csv"


def migration_digests():
    return {
        path.name: hashlib.sha256(path.read_text("utf-8").encode()).hexdigest()
        for path in sorted(MIGRATIONS.glob("versions/[0-9]*.py"))
    }


def rows_of(content):
    return list(csv.DictReader(io.StringIO(content.decode("utf-8-sig"), newline=None)))
