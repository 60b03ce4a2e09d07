"""Any colour, turned into shades that keep text readable. The measures are WCAG 2's."""

import re
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from app.core.errors import UserError

BLACK, WHITE = "#000000", "#ffffff"
# Luminances that leave a contrast of 4.5 on every surface in the style sheets, tinted ones too.
TONE_MAX, DARK_TONE_MIN, TINT_MIN = 0.14, 0.42, 0.65


class Shades(NamedTuple):
    tone: str  # For links, buttons and the focus on a light page, in mail and on paper.
    dark_tone: str  # The same on a dark page.
    tint: str  # Thinned, it lies behind text. A cover fades from it to the next.
    vivid: str  # No text is on it, or in it.


def parse_colour(typed: str) -> str:
    """As #rrggbb, or empty for none."""
    if not re.fullmatch("(#?([0-9a-fA-F]{3}){1,2})?", typed):
        raise UserError("Give a colour as its hex code, like #1a5cc0.")
    digits = typed.removeprefix("#").lower()
    return digits and "#" + (digits if len(digits) == 6 else re.sub("(.)", r"\1\1", digits))


@lru_cache(maxsize=8)
def shades_of(colour: str) -> Shades:
    """Each is the colour itself if that will do, or else as near to it as can be read."""
    return Shades(
        tone=_towards(BLACK, colour, lambda luminance: luminance <= TONE_MAX),
        dark_tone=_towards(WHITE, colour, lambda luminance: luminance >= DARK_TONE_MIN),
        tint=_towards(WHITE, colour, lambda luminance: luminance >= TINT_MIN),
        vivid=colour,
    )


def _towards(end: str, colour: str, will_do: Callable[[float], bool]) -> str:
    pairs = list(zip(bytes.fromhex(colour[1:]), bytes.fromhex(end[1:]), strict=True))
    mixes = (bytes(a + (b - a) * percent // 100 for a, b in pairs) for percent in range(101))
    return "#" + next(mix for mix in mixes if will_do(_luminance(mix))).hex()


def _luminance(rgb: bytes) -> float:
    red, green, blue = (
        part / 12.92 if part <= 0.04045 else ((part + 0.055) / 1.055) ** 2.4
        for part in (channel / 255 for channel in rgb)
    )
    return 0.2126 * red + 0.7152 * green + 0.0722 * blue
