"""A program that fits one picture to its place: `resize.py SHAPE WIDTH HEIGHT < upload > fitted`.

It runs apart from the server, with its memory capped. A few bytes of metadata can make a decoder
ask for gigabytes, and no check beforehand knows all the ways.
"""

import os
import sys
from contextlib import suppress
from enum import IntEnum, StrEnum
from typing import IO, TYPE_CHECKING

if TYPE_CHECKING:
    from PIL.Image import Image

MEMORY_BYTES_MAX = 176 * 2**20
# What fits in that. A JPEG can be decoded smaller, and a WebP's decoder keeps four copies.
MEGAPIXELS_MAX = {"JPEG": 50, "PNG": 25, "GIF": 25, "WEBP": 9}
PIXELS_PER_MEGAPIXEL = 1_010_000  # A camera's "50" is 8192 by 6144.
PROGRESSIVE_BYTES_MAX = 165_000_000
SIDE_MAX = 30_000
BAND_PIXELS = 500_000
SIDEWAYS = (5, 6, 7, 8)  # Of EXIF's orientations.


class ExitStatus(IntEnum):
    """The exit statuses."""

    BROKEN = 10
    TOO_MANY_PIXELS = 11
    TOO_LONG = 12
    TOO_COSTLY = 13


class Shape(StrEnum):
    CROPPED = "cropped"  # It fills its place, as WebP.
    # These are PNG, which keeps sharp edges and which every mail program shows.
    PADDED = "padded"  # All of it, with clear margins to fill its place.
    LEVEL = "level"  # The same, but with no margin at its sides.


def fit(upload: IO[bytes], shape: Shape, place: tuple[int, int]) -> "Image":
    """Upright, from the first frame, and with nothing but its pixels."""
    from PIL import ExifTags, Image, ImageOps

    picture = Image.open(upload, formats=list(MEGAPIXELS_MAX))
    _check_size(picture)
    orientation = picture.getexif().get(ExifTags.Base.Orientation, 1)
    width, height = place[::-1] if orientation in SIDEWAYS else place
    if is_whole := shape != Shape.CROPPED:
        scale = min(width / picture.width, height / picture.height)
        width, height = (max(round(side * scale), 1) for side in picture.size)
    pixels = picture.width * picture.height
    picture.draft(None, (width, height))
    if picture.info.get("progressive"):
        _check_progressive(picture, pixels)
    shrunk = _shrunk(picture, width, height, is_whole)
    fitted = shrunk.resize((width, height), Image.Resampling.LANCZOS)
    fitted.getexif()[ExifTags.Base.Orientation] = orientation
    upright = ImageOps.exif_transpose(fitted)
    clean = Image.new("RGBA", (upright.width, place[1]) if shape == Shape.LEVEL else place)
    clean.paste(upright, ((clean.width - upright.width) // 2, (clean.height - upright.height) // 2))
    return clean


def _check_size(picture: "Image") -> None:
    kind = "JPEG" if picture.format == "MPO" else str(picture.format)  # With a depth map, say.
    if max(picture.size) > SIDE_MAX:
        sys.exit(ExitStatus.TOO_LONG)
    if picture.width * picture.height > MEGAPIXELS_MAX[kind] * PIXELS_PER_MEGAPIXEL:
        sys.exit(ExitStatus.TOO_MANY_PIXELS)


def _check_progressive(draft: "Image", full_pixels: int) -> None:
    """Its decoder keeps two bytes for each full-size sample, and calls a lack of room damage."""
    samples = [across * down for _, across, down, _ in getattr(draft, "layer", ())]
    kept_bytes = 2 * full_pixels * sum(samples) / max(samples, default=1)
    if kept_bytes + 4 * draft.width * draft.height > PROGRESSIVE_BYTES_MAX:
        sys.exit(ExitStatus.TOO_COSTLY)


def _shrunk(picture: "Image", width: int, height: int, is_whole: bool) -> "Image":
    """All of it, or its largest middle part of this shape, shrunk most of the way. That is done in
    bands, as there is no room for a second copy."""
    from PIL import Image

    scale = min(picture.width / width, picture.height / height)
    factor = max(int(scale / 1.5), 1)
    kept = picture.size if is_whole else (round(width * scale), round(height * scale))
    across, down = (max(side // factor, 1) for side in kept)
    left, top = (picture.width - across * factor) // 2, (picture.height - down * factor) // 2
    middle, step = Image.new("RGBA", (across, down)), max(BAND_PIXELS // (across * factor**2), 1)
    for row in range(0, down, step):
        upper, lower = top + row * factor, top + min(row + step, down) * factor
        band = picture.crop((left, upper, left + across * factor, lower))
        if band.mode.startswith("I"):  # Sixteen bits would be clipped to white.
            band = band.point(lambda value: value / 256)
        middle.paste(band.convert("RGBA").reduce(factor), (0, row))
    return middle


def main(shape: Shape, width: int, height: int) -> None:
    with suppress(ImportError, ValueError):  # Not every system has the cap.
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_BYTES_MAX, MEMORY_BYTES_MAX))
    from PIL import Image

    try:
        fitted = fit(sys.stdin.buffer, shape, (width, height))
    except Image.DecompressionBombError:
        sys.exit(ExitStatus.TOO_MANY_PIXELS)
    except MemoryError:
        os._exit(ExitStatus.TOO_COSTLY)  # An orderly exit needs memory too.
    except Exception:
        sys.exit(ExitStatus.BROKEN)
    fitted.save(sys.stdout.buffer, "WEBP" if shape == Shape.CROPPED else "PNG", quality=80)


if __name__ == "__main__":
    main(Shape(sys.argv[1]), *map(int, sys.argv[2:]))
