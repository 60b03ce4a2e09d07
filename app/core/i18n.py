"""The languages that donors and creators can read the site in."""

from datetime import date, datetime, tzinfo
from functools import cache
from io import BytesIO
from urllib.parse import parse_qs, urlsplit

from babel.dates import format_date
from babel.support import NullTranslations, Translations

from app.core.paths import TRANSLATIONS

ENGLISH = "en"
LANGUAGES = {ENGLISH: "English", "bn": "বাংলা", "ur": "اردو", "pt_BR": "Português"}
RIGHT_TO_LEFT = ("ur",)
BETWEEN_DATE_PARTS = {"pt_BR": " 'de' "}


def known_language(tag: str | None) -> str | None:
    """Ours for any region's variant of it: `pt-PT` gives `pt_BR`."""
    if not tag:
        return None
    wanted = tag.replace("-", "_").partition("_")[0].lower()
    return next((code for code in LANGUAGES if code.partition("_")[0] == wanted), None)


def in_language(url: str, language: str) -> str:
    """So that the page is in that language, in whatever browser it is opened."""
    parts = urlsplit(url)
    if "lang" in parse_qs(parts.query):
        return url
    return parts._replace(query=f"{parts.query}&lang={language}".lstrip("&")).geturl()


@cache
def translations(language: str) -> NullTranslations:
    """Compiled on first use, so that there is no build step and no compiled file to go stale."""
    if language == ENGLISH:
        return NullTranslations()
    from babel.messages.mofile import write_mo
    from babel.messages.pofile import read_po

    compiled = BytesIO()
    with (TRANSLATIONS / f"{language}.po").open("rb") as source:
        write_mo(compiled, read_po(source))
    compiled.seek(0)
    return Translations(compiled)


def format_moment(moment: datetime, zone: tzinfo, language: str, month: str = "MMM") -> str:
    local = moment.astimezone(zone)
    return f"{format_day(local.date(), f'd {month} y', language)}, {local:%H:%M %Z}"


def format_day(day: date, pattern: str, language: str) -> str:
    """The pattern is Babel's, with a space between its parts."""
    return format_date(day, BETWEEN_DATE_PARTS.get(language, " ").join(pattern.split()), language)


def translatable(message: str) -> str:
    """Marks a text that is translated later, where it is shown."""
    return message
