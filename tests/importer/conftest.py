import json
from contextlib import ExitStack
from datetime import timedelta

import pytest
from sqlalchemy import NullPool, create_engine, inspect

from app.core import clock

IDS = {name: f"{name * 8}-0000-4000-8000-{name * 12}" for name in "abc"}


class OldSite:
    def __init__(self, site, url, folder):
        self.site, self.url, self.folder = site, url, folder
        address = url.replace("postgresql:", "postgresql+psycopg:")
        self.engine = create_engine(address, poolclass=NullPool)

    def run(self, script):
        spans = {"later": 20, "soon": 3, "yesterday": -1, "now": 0}
        times = {name: f"{clock.now() + timedelta(days):%F %T}" for name, days in spans.items()}
        with self.engine.begin() as connection:
            for statement in (
                script.format(**IDS, A=IDS["a"].upper(), **times).rstrip(";\n").split(";\n")
            ):
                connection.exec_driver_sql(statement)
        return self

    def dump(self):
        with self.engine.connect() as connection:
            return {
                table: connection.exec_driver_sql(f'SELECT * FROM "{table}"').all()
                for table in inspect(connection).get_table_names()
            }

    def imports(self, *options, **choices):
        if choices:
            (path := self.folder / "map.json").write_text(json.dumps(choices))
            options += ("--map", str(path))
        return self.site.cli("import-legacy", self.url, *options)

    def imported(self, *options, **choices):
        result = self.imports(*options, **choices)
        assert result.exit_code == 0, result.output
        return result.stdout

    def refused(self, *options, **choices):
        before = self.site.dump()
        result = self.imports(*options, **choices)
        assert result.exit_code == 1, result.output
        assert self.site.dump() == before
        return result.output


@pytest.fixture
def old_site(site, databases, tmp_path):
    """Makes one from SQL, on the engine that is being tested."""
    with ExitStack() as stack:
        yield lambda script: OldSite(site, stack.enter_context(databases.empty()), tmp_path).run(
            script
        )
