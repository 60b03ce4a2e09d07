import random
import struct
import zlib
from io import BytesIO

import pytest
from PIL import ExifTags, Image, ImageOps

from app.core.errors import UserError
from app.pages import pictures
from tests.support.memory import BOUND_BYTES, linux_only, with_peak
from tests.support.processes import at_once

RED, BLUE = (255, 0, 0), (0, 0, 255)


def saved(picture, kind="JPEG", **options):
    picture.save(content := BytesIO(), kind, **options)
    return content.getvalue()


def shown(site, selector="img.avatar", attribute="src"):
    address = site.visitor().get("/@comics").html.select_one(selector)[attribute]
    return site.visitor().get(address)


def colour_at(picture, *point):
    return tuple(round(part / 255) * 255 for part in picture.convert("RGB").getpixel(point))


def chunk(kind, data):
    return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))


def png(width, height, pixels=b"", metadata=b""):
    """In black and white, where each row is a zero and then its bits."""
    header = chunk(b"IHDR", struct.pack(">IIBBBBB", width, height, 1, 0, 0, 0, 0))
    body = chunk(b"IDAT", zlib.compress(pixels)) + chunk(b"IEND", b"")
    return b"\x89PNG\r\n\x1a\n" + header + metadata + body


def test_a_sideways_phone_photo_comes_out_upright_and_without_its_location(site, creator):
    photo = Image.new("RGB", (1200, 900), BLUE)
    photo.paste(RED, (0, 0, 600, 900))  # The top, to somebody who holds the phone upright.
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation], exif[ExifTags.Base.Make] = 6, "Sample Phone"
    exif.get_ifd(ExifTags.IFD.GPSInfo)[ExifTags.GPS.GPSLatitude] = (23.0, 48.0, 0.0)
    assert creator.uploads("avatar", saved(photo, exif=exif, comment="Sample Street")).status == 303

    answer = shown(site)
    avatar = Image.open(BytesIO(answer.response.content))
    assert (avatar.size, colour_at(avatar, 200, 40), colour_at(avatar, 40, 200)) == (
        (256, 256),
        RED,
        BLUE,
    )
    assert not avatar.getexif() and b"Sample" not in answer.response.content
    assert "immutable" in answer.headers["Cache-Control"]


@pytest.mark.parametrize(
    ("mode", "kind"), [("CMYK", "JPEG"), ("P", "GIF"), ("RGBA", "WEBP"), ("RGBA", "PNG")]
)
def test_pictures_as_programs_save_them(site, creator, mode, kind):
    creator.uploads("cover", saved(Image.new("RGB", (40, 30), RED).convert(mode), kind))
    cover = Image.open(BytesIO(shown(site, "img.cover").response.content))
    assert (cover.size, colour_at(cover, 700, 100)) == ((1500, 375), RED)


def test_sixteen_bit_grey_stays_grey(site, creator):
    creator.uploads("avatar", saved(Image.new("I;16", (40, 30), 0x4000), "PNG"))
    grey = Image.open(BytesIO(shown(site).response.content)).convert("L").getpixel((9, 9))
    assert abs(grey - 0x40) < 3


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (
            b'<svg xmlns="http://www.w3.org/2000/svg" onload="alert(1)"/>',
            "Export the picture as PNG",
        ),
        (saved(Image.linear_gradient("L"))[:700], "not a whole JPEG"),
        (png(7072, 7071), "at most 50 megapixels"),
        (png(60_000, 60_000), "at most 50 megapixels"),
        (bytes(10 * 2**20 + 1), "at most 10 MB"),
        (bytes(11 * 2**20), "at most 10 MB"),
    ],
    ids=[
        "svg",
        "cut short",
        "just too many pixels",
        "far too many",
        "just too long",
        "far too long",
    ],
)
def test_what_is_refused_leaves_the_old_picture(site, creator, content, cause):
    creator.uploads("avatar", saved(Image.new("RGB", (9, 9), RED)))
    before = shown(site).response.content
    refusal = creator.uploads("avatar", content)
    assert refusal.status in (413, 422) and cause in refusal.text
    assert shown(site).response.content == before


def test_the_preview_card_follows_the_pictures(site, creator):
    def card():
        answer = shown(site, "[property='og:image']", "content")
        return answer.response.url, Image.open(BytesIO(answer.response.content))

    plain_address, plain = card()
    creator.uploads("avatar", saved(Image.new("RGB", (9, 9), BLUE)))
    address, pictured = card()
    assert (plain.size, colour_at(pictured, 600, 290)) == ((1200, 630), BLUE)
    assert address != plain_address
    creator.submit("/dashboard/page/avatar", remove="")
    assert (card()[0], site.count("pictures")) == (plain_address, 0)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_cover_is_the_middle_of_the_upright_picture(orientation):
    blocks = Image.frombytes("RGB", (8, 8), random.Random(1).randbytes(8 * 8 * 3))
    photo, exif = blocks.resize((4700, 4600)), Image.Exif()
    exif[ExifTags.Base.Orientation] = orientation
    content = saved(photo, exif=exif)
    upright = ImageOps.exif_transpose(Image.open(BytesIO(content)).reduce(4))
    cover = Image.open(BytesIO(pictures.prepare("cover", BytesIO(content)))).convert("RGB")
    wanted, got = (each.resize((16, 4)) for each in (ImageOps.fit(upright, cover.size), cover))
    assert max(abs(a - b) for a, b in zip(wanted.tobytes(), got.tobytes(), strict=True)) < 8


def phone_photo(**options):
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation] = 6
    return saved(Image.new("RGB", (8192, 6144), RED), exif=exif, **options)


def animation(kind, side):
    first, second = (Image.new("RGB", (side, side), colour) for colour in (RED, BLUE))
    return saved(first, kind, save_all=True, append_images=[second], method=0)


def endless_segments():
    photo = saved(Image.new("RGB", (8, 8)))
    return photo[:2] + b"\xff\xe5\0\2" * 2_500_000 + photo[2:]


def packed_texts():
    text = zlib.compress("😀".encode() + b"a" * 10**6)
    return b"".join(chunk(b"iTXt", b"%d\0\1\0\0\0" % key + text) for key in range(60))


def prepared(content, times=1):
    def outcome():
        try:
            cover = pictures.prepare("cover", BytesIO(content))
        except UserError as refusal:
            return str(refusal)
        return f"Fitted, in {colour_at(Image.open(BytesIO(cover)), 700, 100)}"

    return at_once(*[outcome] * times)


FITTED = f"Fitted, in {RED}"
HEAVY = {
    "one pixel wide": (lambda: png(1, 50_000_000, bytes(100_000_000)), "30000 pixels a side"),
    "a vast PNG": (lambda: png(7000, 7000, bytes(876 * 7000)), "PNG or GIF of at most 25"),
    "a vast WebP": (lambda: animation("WEBP", 3100), "WebP of at most 9"),
    "the largest PNG": (lambda: saved(Image.new("RGBA", (4490, 5560), RED), "PNG"), FITTED),
    "the largest GIF": (lambda: saved(Image.new("P", (5000, 5000), RED), "GIF"), FITTED),
    "the largest WebP, animated": (lambda: animation("WEBP", 3000), FITTED),
    "a phone's": (phone_photo, FITTED),
    "a phone's, progressive": (lambda: phone_photo(progressive=True), FITTED),
    "progressive in full colour": (lambda: phone_photo(progressive=True, subsampling=0), "smaller"),
    "endless segments": (endless_segments, "smaller"),
    "packed texts": (lambda: png(8, 1, bytes(2), packed_texts()), "smaller"),
}


@linux_only
@pytest.mark.parametrize("name", HEAVY)
def test_a_heavy_picture_is_fitted_or_refused_in_bounded_memory(name):
    make, wanted = HEAVY[name]
    [outcome], peak_bytes = with_peak(prepared, make())
    assert wanted in outcome and peak_bytes < BOUND_BYTES


@linux_only
def test_several_pictures_at_once_take_the_memory_of_one():
    content = saved(Image.new("RGBA", (5000, 5000), RED), "PNG") + bytes(9 * 2**20)
    outcomes, peak_bytes = with_peak(prepared, content, 4)
    assert outcomes == [FITTED] * 4 and peak_bytes < BOUND_BYTES
