"""The floor: the least that a Flask-SQLAlchemy page can do, under the same server as Tipjar."""

import os

from flask import Flask, render_template
from flask_sqlalchemy import SQLAlchemy
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column

from app.cli.server import THREADS
from app.web.slow_clients import Buffering

PAGE = (
    "<h1>{{ creator.name }}</h1>" + f"<p>{'Sample words. ' * 35}{{{{ creator.handle }}}}</p>" * 10
)


class Base(DeclarativeBase):
    pass


class Creator(Base):
    __tablename__ = "creators"

    id: Mapped[int] = mapped_column(primary_key=True)
    handle: Mapped[str]
    name: Mapped[str]


app = Flask(__name__)
app.config["SQLALCHEMY_DATABASE_URI"] = os.environ["DATABASE_URL"]
db = SQLAlchemy(app)
template = app.jinja_env.from_string(PAGE)


@app.get("/<int:creator_id>")
def show(creator_id: int) -> str:
    return render_template(template, creator=db.session.get(Creator, creator_id))


def behind_the_front() -> Buffering:
    """As `tipjar serve` runs Flask."""
    return Buffering(app, THREADS)
