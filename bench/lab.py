"""The seeded sites that the parts share, and the processes that run them."""

import os
import secrets
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from subprocess import Popen

import click
import psycopg
from sqlalchemy import make_url, text
from sqlalchemy.orm import Session

from app import wiring
from bench import gateway, seed
from bench.processes import Server, free_port, program, running, serving
from bench.sample import Sample

WORKERS = "2"


@dataclass
class Site:
    environ: dict[str, str]
    log: Path
    payments: int
    stand_ins: gateway.Control

    def __post_init__(self) -> None:
        self.flask = wiring.build_app(self.environ)

    @contextmanager
    def session(self) -> Iterator[Session]:
        with self.flask.app_context():
            yield wiring.session()
            wiring.session().commit()

    def number(self, sql: str) -> int:
        with self.session() as session:
            return int(session.execute(text(sql)).scalar_one())

    @contextmanager
    def served(self, *, with_jobs: bool, workers: str = WORKERS) -> Iterator[Server]:
        command = ["serve", "--workers", workers, "--port", "{port}"]
        with self.serving(program("tipjar"), *command, *["--no-jobs"] * (not with_jobs)) as server:
            yield server

    @contextmanager
    def serving(self, *command: str) -> Iterator[Server]:
        with serving(command, self.environ, self.log) as server:
            yield server

    @contextmanager
    def running(self, *arguments: str) -> Iterator[Popen[bytes]]:
        with running([program("tipjar"), *arguments], self.environ, self.log) as process:
            yield process


class Lab(ExitStack):
    def __init__(
        self,
        folder: Path,
        postgres_url: str | None,
        payments: int,
        rounds: int,
        seconds: int,
        per_day: tuple[int, ...],
        against: str | None,
    ) -> None:
        super().__init__()
        self.folder, self.postgres_url = folder, postgres_url
        self.payments, self.rounds, self.seconds = payments, rounds, seconds
        self.per_day, self.against = per_day, against

    @cached_property
    def small(self) -> Site:
        return self.seeded("small", self.payments)

    @cached_property
    def large(self) -> Site:
        return self.seeded("large", 10 * self.payments)

    def seeded(self, name: str, payments: int, *, slow: bool = False) -> Site:
        click.echo(f"Seeding {payments:,} payments…", err=True)
        site = self.empty(name, payments, slow=slow)
        with site.session() as session:
            wiring.migrate()
            seed.fill(session, Sample.ending_today(payments))
        os.sync()  # Or the disk would still be busy with it during the first measurement.
        return site

    def empty(self, name: str, payments: int, *, slow: bool = False) -> Site:
        """A slow site's gateways take their time, and it calls a mail server and endpoints."""
        log, sample = self.folder / f"{name}.log", Sample.ending_today(payments)
        mail_port = free_port()
        arguments = map(str, ("{port}", mail_port, payments, sample.end))
        command = [sys.executable, "-m", "bench.gateway", *arguments]
        stand_in = self.enter_context(serving(command, {}, log))
        environ = {
            **self.storage(name),
            "SECRET_KEY": "a sample key for the benchmark",
            "TIPJAR_BASE_URL": f"http://127.0.0.1:{free_port()}",
            "TIPJAR_TRUSTED_PROXIES": "1",  # The rate limits are on, and donors have own addresses.
            "PAYSTACK_SECRET_KEY": gateway.SECRET_KEY,
            "PAYSTACK_BASE_URL": stand_in.url + gateway.SLOW * slow,
            "RUPANTORPAY_API_KEY": gateway.SECRET_KEY,
            "RUPANTORPAY_BASE_URL": stand_in.url + gateway.SLOW * slow,
        }
        if slow:
            environ["TIPJAR_SMTP_URL"] = f"smtp://127.0.0.1:{mail_port}"
            environ["TIPJAR_MAIL_FROM"] = "tips@example.com"
            environ["TIPJAR_WEBHOOKS_TO_LOOPBACK"] = "on"
        return Site(environ, log, payments, gateway.Control(stand_in.port))

    def storage(self, name: str) -> dict[str, str]:
        """The settings for a new database and data folder."""
        return {
            "DATABASE_URL": self._new_database(name),
            "TIPJAR_DATA_DIR": str(self.folder / name),
        }

    def _new_database(self, name: str) -> str:
        if not self.postgres_url:
            return f"sqlite:///{self.folder / name}.sqlite3"
        url = make_url(self.postgres_url).set(drivername="postgresql")
        server = self.enter_context(psycopg.connect(url.render_as_string(False), autocommit=True))
        database = f"tipjar_bench_{secrets.token_hex(8)}"
        server.execute(f"CREATE DATABASE {database} TEMPLATE template0 ENCODING 'UTF8'")
        self.callback(server.execute, f"DROP DATABASE {database} WITH (FORCE)")
        return url.set(database=database).render_as_string(False)
