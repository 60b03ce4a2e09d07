"""The links on a creator's page, read from a list however it is punctuated."""

import re
from urllib.parse import urlsplit

from app.core.errors import UserError
from app.core.text import parse_text

LINKS_MAX = 6
LINK_LENGTH_MAX = 200

MARKS = ",;|،؛，；、"
SCHEME = "[A-Za-z]+://"
FILE_ENDING = r"(?:s?html?|php|aspx?|jsp|pdf|jpe?g|png|gif|json|xml)\b"
HOST = (
    rf"(?:[\w-]+\.)+(?!{FILE_ENDING})(?:[a-z]{{2,}}|[A-Z]{{2,}}|Com|Net|Org)\.?(?![^\s{MARKS}/?#:])"
)
# After the host, a comma is part of the address, as in a map's, unless another address follows.
INNER_MARK = rf"[{MARKS}](?![{MARKS}]*(?:\s|$|{SCHEME}|{HOST}))"
ADDRESS = re.compile(rf"(?:{SCHEME})?[^\s{MARKS}/?#]*(?:[/?#](?:[^\s{MARKS}]|{INNER_MARK})*)?")


def parse_links(typed: str) -> str:
    """One address on each line."""
    links = _split(parse_text(typed, LINKS_MAX * (LINK_LENGTH_MAX + 2)))
    if len(links) > LINKS_MAX:
        raise UserError("Give at most %(most)s links.", most=LINKS_MAX)
    for link in links:
        if not _is_usable(_with_scheme(link)):
            raise UserError("“%(typed)s” is not a web address.", typed=link[:LINK_LENGTH_MAX])
    return _lines([parse_text(_with_scheme(link), LINK_LENGTH_MAX) for link in links])


def repaired(stored: str) -> str:
    """Earlier releases stored links with commas between them as one."""
    if not re.search(f"[{MARKS}]", stored):
        return stored
    return _lines([link for link in map(_with_scheme, _split(stored)) if _is_usable(link)])


def _split(text: str) -> list[str]:
    return list(filter(None, ADDRESS.findall(text)))


def _lines(links: list[str]) -> str:
    return "\n".join(dict.fromkeys(links))


def _with_scheme(link: str) -> str:
    return link if re.match(SCHEME, link) else f"https://{link}"


def _is_usable(address: str) -> bool:
    try:
        parts = urlsplit(address)
        # A name before an @ could pass for the host.
        has_host = "." in (parts.hostname or "") and "@" not in parts.netloc and parts.port != 0
        has_host &= not parts.netloc.endswith(":")  # As when a second address is glued to it.
    except ValueError:
        return False
    return has_host and parts.scheme in ("http", "https") and "\\" not in address
