import struct
import zlib
from io import BytesIO

import pytest
from PIL import ExifTags, Image

RED, BLUE = (255, 0, 0), (0, 0, 255)


def saved(picture, kind="JPEG", **options):
    picture.save(content := BytesIO(), kind, **options)
    return content.getvalue()


def shown(site, selector="img.avatar", attribute="src"):
    address = site.visitor().get("/@comics").html.select_one(selector)[attribute]
    return site.visitor().get(address)


def colour_at(picture, *point):
    return tuple(round(part / 255) * 255 for part in picture.convert("RGB").getpixel(point))


def png_that_claims(width, height):
    def chunk(kind, data):
        return (
            struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        )

    header = chunk(b"IHDR", struct.pack(">IIBBBBB", width, height, 8, 2, 0, 0, 0))
    return b"\x89PNG\r\n\x1a\n" + header + chunk(b"IDAT", b"")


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
        (b'<svg xmlns="http://www.w3.org/2000/svg" onload="alert(1)"/>', "not a whole JPEG"),
        (saved(Image.linear_gradient("L"))[:700], "not a whole JPEG"),
        (png_that_claims(7072, 7071), "at most 50 megapixels"),
        (png_that_claims(60_000, 60_000), "at most 50 megapixels"),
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
