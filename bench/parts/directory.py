"""The directory, the home page and the sitemap, on a site of 100,000 creators."""

import random
from collections.abc import Mapping
from datetime import timedelta
from statistics import median

import click
from sqlalchemy import delete, insert, update
from sqlalchemy.orm import Session

from app import wiring
from app.accounts.models import Creator, User
from app.core import clock
from app.core.db.base import Base, is_sqlite
from app.pages.listing import words_of
from app.pages.models import Listing, Page
from app.renewals.models import Renewal
from app.subscriptions.models import Subscription
from app.subscriptions.purpose import SUBSCRIPTION
from bench import seed
from bench.donors import Client, client_of
from bench.lab import Lab, Site
from bench.load import Request, Right
from bench.report import table
from bench.sample import handle_of

CREATORS = 100_000
REQUESTS_PER_ROUND = 5
NAME_PARTS = ("Música", "Desenhos", "Comics", "Kitchen", "Stories", "গান", "গল্প", "شاعری", "کہانی")
RARE = "Xilofone"  # Only in the oldest creator's name, which a search reads last.
ALL = range(1, CREATORS + 1)
# Who is listed, and one in how many has paid. The second makes the longest sitemap.
CASES = {
    "100 listed": (ALL[::1000], 1),
    "49,998 listed": (ALL[:49_998], 1),
    "All listed": (ALL, 1),
    "All listed, 100 paid up": (ALL, 1000),
}

A_CARD, THE_OLDEST = Right(200, "@sample-"), Right(200, RARE)
REQUESTS = {
    "Home page": ("/", A_CARD),
    "Directory": ("/creators", A_CARD),
    "… its last page": ("/creators?start=30", THE_OLDEST),
    "A word in every name": ("/creators?q=sample", A_CARD),
    "The oldest creator's handle": (f"/creators?q=@{handle_of(1)}", THE_OLDEST),
    "A word only in their name": (f"/creators?q={RARE.lower()}", THE_OLDEST),
    "A word in no name": ("/creators?q=nowhere", Right(200, "No creator was found")),
    "`/sitemap.xml`": ("/sitemap.xml", Right(200, "<loc>")),
    "`/sitemap-1.xml`": ("/sitemap-1.xml", Right(200, f"/@{handle_of(1)}<")),
}


def measure(lab: Lab) -> None:
    click.echo(f"Seeding {CREATORS:,} creators…", err=True)
    site, names = lab.empty("directory", lab.payments), _names()
    with site.session() as session:
        wiring.migrate()
        _add_creators(session, names)
    columns = []
    for listed, paid_one_in in CASES.values():
        with site.session() as session:
            _arrange(session, names, listed, paid_one_in)
        columns.append(_column(site, lab.rounds))
    rows = zip((*REQUESTS, "The worker's peak, MiB"), *columns, strict=True)
    table((f"ms at {CREATORS:,} creators", *CASES), rows)


def _column(site: Site, rounds: int) -> list[str]:
    with site.served(with_jobs=False, workers="1") as server, client_of(server) as client:
        taken = zip(*(_each_once(client) for _ in range(rounds * REQUESTS_PER_ROUND)), strict=True)
        return [*(f"{median(each) * 1000:.0f}" for each in taken), f"{server.worker_mib():.0f}"]


def _each_once(client: Client) -> list[float]:
    return [client.timed(Request(path, {}), right) for path, right in REQUESTS.values()]


def _names() -> dict[int, str]:
    draw = random.Random(0)
    names = {n: " ".join(["Sample", *draw.sample(NAME_PARTS, 2)]) for n in ALL}
    return names | {1: f"Sample {RARE}"}


def _add_creators(session: Session, names: Mapping[int, str]) -> None:
    rows: dict[type[Base], list[dict[str, object]]] = {
        User: [{"id": n, "email": f"{n}@example.com", "password_hash": ""} for n in names],
        Creator: [
            {"id": n, "user_id": n, "handle": handle_of(n), "name": name, "currency": "NGN"}
            for n, name in names.items()
        ],
        Page: [{"creator_id": n, "bio": seed.BIO, "bio_html": seed.BIO} for n in names],
        Renewal: [{"id": n, "creator_id": n, "purpose": SUBSCRIPTION.name} for n in names],
        Subscription: [{"creator_id": n, "renewal_id": n} for n in names],
    }
    for model, each in rows.items():
        session.execute(insert(model), each)


def _arrange(session: Session, names: Mapping[int, str], listed: range, paid_one_in: int) -> None:
    session.execute(delete(Listing))
    listings = [{"creator_id": n, "words": words_of(handle_of(n), names[n])} for n in listed]
    session.execute(insert(Listing), listings)
    session.execute(update(Subscription).values(paid_until=clock.now() - timedelta(days=1)))
    paid = update(Subscription).where((Subscription.creator_id - 1) % paid_one_in == 0)
    session.execute(paid.values(paid_until=clock.now() + timedelta(days=30)))
    session.commit()
    if not is_sqlite(session):
        seed.catch_up_postgres(session)
