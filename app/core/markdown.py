"""People's Markdown as HTML that can do nothing but format text and link."""

from markupsafe import Markup

RULES = ("emphasis", "link", "autolink", "list", "blockquote", "backticks", "newline", "escape")
TAGS = {"p", "br", "em", "strong", "a", "ul", "ol", "li", "blockquote", "code", "h2", "h3"}


def render_markdown(text: str, *, headings: bool = False) -> Markup:
    """Typed HTML stays text."""
    import nh3
    from markdown_it import MarkdownIt

    parser = MarkdownIt("zero", {"breaks": True}).enable([*RULES, *["heading"] * headings])
    tokens = parser.parse(text)
    for token in tokens:
        if token.type.startswith("heading_"):  # The page has its own first heading.
            token.tag = "h2" if token.tag <= "h2" else "h3"
        if token.level == 0 and token.nesting == 1:
            token.attrSet("dir", "auto")
    html = nh3.clean(
        parser.renderer.render(tokens, parser.options, {}),
        tags=TAGS,
        attributes={"*": {"dir"}, "a": {"href"}, "ol": {"start"}},
        url_schemes={"http", "https", "mailto"},
        link_rel="nofollow ugc noopener",
    )
    return Markup(html)
