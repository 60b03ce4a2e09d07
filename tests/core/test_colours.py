"""The shades of any colour, measured against the style sheets' own surfaces."""

import re

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from PIL.ImageColor import getrgb

from app.core.colours import parse_colour, shades_of
from app.core.errors import UserError
from app.core.paths import STATIC
from app.pages.edit import ACCENTS

TEXT, CONTROL = 4.5, 3  # The least contrast that WCAG AA allows.
SHEETS = (STATIC / "app.css").read_text("utf-8") + (STATIC / "page.css").read_text("utf-8")
LIGHT, DARK = (
    {name: getrgb(value) for name, value in re.findall(r"--([\w-]+): (#\w+);", tokens)}
    for tokens in re.findall(r":root \{(.*?)\}", SHEETS, re.DOTALL)
)
LIGHT_SHARE, DARK_SHARE = map(int, re.findall(r"--warm: color-mix\(.*? (\d+)%", SHEETS))
HOVER = float(re.search(r"brightness\((.+?)\)", SHEETS)[1])


def contrast(*pair):
    def luminance(rgb):
        linear = (c / 3294.6 if c <= 10 else ((c / 255 + 0.055) / 1.055) ** 2.4 for c in rgb)
        return sum(c * weight for c, weight in zip(linear, (0.2126, 0.7152, 0.0722), strict=True))

    darker, lighter = sorted(map(luminance, pair))
    return (lighter + 0.05) / (darker + 0.05)


def mixed(colour, percent, ground):
    return [b + (a - b) * percent / 100 for a, b in zip(getrgb(colour), ground, strict=True)]


def hovered(rgb):
    return [min(channel * HOVER, 255) for channel in rgb]


def test_the_measure_gives_wcags_own_figures():
    assert contrast(getrgb("#000"), getrgb("#fff")) == pytest.approx(21)
    assert contrast(getrgb("#777"), getrgb("#fff")) < TEXT < contrast(getrgb("#767676"), [255] * 3)


@settings(max_examples=1000)
@given(st.binary(min_size=3, max_size=3).map(lambda rgb: f"#{rgb.hex()}"))
@example("#ffffff")
@example("#000000")
@example("#ffff00")
@example("#00ffff")
@example("#00ff00")
@example("#0000ff")
@example("#ff0000")
@example("#777777")
def test_any_colour_can_be_read_light_and_dark(colour):
    tone, dark_tone, tint, _ = shades_of(colour)
    for tokens, accent, warm in (
        (LIGHT, getrgb(tone), mixed(tint, LIGHT_SHARE, LIGHT["surface"])),
        (DARK, getrgb(dark_tone), mixed(tone, DARK_SHARE, DARK["surface"])),
    ):
        for ground in (tokens["page"], tokens["surface"], warm):
            assert min(contrast(ink, ground) for ink in (accent, tokens["muted"])) >= TEXT
        assert contrast(tokens["on-accent"], accent) >= TEXT
        assert contrast(hovered(tokens["on-accent"]), hovered(accent)) >= TEXT
        for ground in ("line", "good-soft", "wait-soft", "bad-soft"):  # A bar, and the focus.
            assert contrast(accent, tokens[ground]) >= CONTROL
    assert contrast(getrgb(tone), getrgb("#fff")) >= TEXT  # Mail and paper.


def test_a_colour_that_can_be_read_is_left_as_it_is():
    for tone, dark_tone, *_ in ACCENTS.values():
        assert (shades_of(tone).tone, shades_of(dark_tone).dark_tone) == (tone, dark_tone)
        assert f"--tone: {tone}; --tone-dark: {dark_tone};" in SHEETS


def test_a_colour_is_read_as_people_write_it():
    assert [parse_colour(each) for each in ("#1A5CC0", "1a5cc0", "#Fa0", "")] == [
        *("#1a5cc0", "#1a5cc0", "#ffaa00", "")
    ]
    for typed in ("red", "#", "#12345", "#1a5cc0ff", "#fff;}", "#fff\n"):
        with pytest.raises(UserError, match="hex code"):
            parse_colour(typed)
