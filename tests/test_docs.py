"""The Markdown files' links lead somewhere, and the Python files that they name exist."""

import re
from itertools import count, pairwise
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("[!.]*/**/*.md")])
MARKDOWN = MarkdownIt().enable("table")


def anchors(page):
    """As GitHub makes them from the headings. It numbers one that repeats."""
    blocks, found = MARKDOWN.parse(page.read_text("utf-8")), set()
    for opening, heading in pairwise(blocks):
        if opening.type == "heading_open":
            words = "".join(span.content for span in heading.children).lower()
            slug = re.sub(r"[^\w -]", "", words).replace(" ", "-")
            numbered = (f"{slug}-{number}" if number else slug for number in count())
            found.add(next(anchor for anchor in numbered if anchor not in found))
    return found


def leads_somewhere(page, address):
    link = urlsplit(address)
    if link.scheme:
        return True
    target, anchor = page.parent / unquote(link.path or page.name), unquote(link.fragment)
    return target.exists() and (not anchor or anchor in anchors(target))


def broken_in(page):
    for block in MARKDOWN.parse(page.read_text("utf-8")):
        for span in block.children or ():
            address = span.attrs.get("href") or span.attrs.get("src")
            if address and not leads_somewhere(page, address):
                yield address
            is_path = span.type == "code_inline" and re.fullmatch(r"[\w./-]+\.py", span.content)
            if is_path and not any((top / span.content).is_file() for top in (ROOT, ROOT / "app")):
                yield span.content


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_and_paths_lead_somewhere(page):
    assert list(broken_in(page)) == []


def test_the_search_finds_what_is_broken_and_nothing_else(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "# A donor's `page`\n# Twice\n# Twice\n"
        "[a](#a-donors-page) [b](page.md#twice-1) [c](https://example.com) `wsgi.py` `wiring.py`\n"
        "[d](gone.md) [e](#twice-2) ![f](gone.png) `app/gone.py`\n"
    )
    assert list(broken_in(page)) == ["gone.md", "#twice-2", "gone.png", "app/gone.py"]
    assert {ROOT / "README.md", ROOT / "docs/gateways/adding.md"} <= set(PAGES)
