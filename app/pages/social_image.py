"""The picture that WhatsApp and social sites show with a link. They write the name beside it."""

from functools import lru_cache
from io import BytesIO

from app.core.colours import Shades
from app.core.paths import FONTS

SIZE = (1200, 630)
COVER_SIZE = (1200, 300)
AVATAR_BOX = (472, 160, 728, 416)  # In the middle, which is all that a square preview keeps.
PAPER, INK = "#fbf7f2", "#2a211c"
SMOOTHING = 4


@lru_cache(maxsize=16)
def draw_card(handle: str, shades: Shades, avatar: bytes | None, cover: bytes | None) -> bytes:
    from PIL import Image, ImageDraw, ImageFont, ImageOps

    def font(size: int) -> ImageFont.FreeTypeFont:
        return ImageFont.truetype(FONTS / "NotoSans-Regular.ttf", size)

    def paste_round(picture: Image.Image, box: tuple[int, int, int, int]) -> None:
        mask = Image.new("L", (picture.width * SMOOTHING, picture.height * SMOOTHING))
        ImageDraw.Draw(mask).ellipse((0, 0, mask.width - 1, mask.height - 1), fill=255)
        card.paste(picture, box, mask.reduce(SMOOTHING))

    card = Image.new("RGB", SIZE, PAPER)
    fade = Image.linear_gradient("L").rotate(90).resize(COVER_SIZE)
    card.paste(ImageOps.colorize(fade, shades.tint, shades.vivid))
    if cover:
        banner = Image.open(BytesIO(cover)).convert("RGBA").resize(COVER_SIZE)
        card.paste(banner, mask=banner)
    face = Image.new("RGBA", (256, 256), shades.tone)
    if avatar:
        face.alpha_composite(Image.open(BytesIO(avatar)).convert("RGBA"))
    else:
        ImageDraw.Draw(face).text((128, 122), handle[0].upper(), "white", font(140), "mm")
    paste_round(Image.new("RGB", (280, 280), PAPER), (460, 148, 740, 428))
    paste_round(face, AVATAR_BOX)
    size = min(68, 1100 // (len(handle) + 1))
    ImageDraw.Draw(card).text((600, 505), f"@{handle}", INK, font(size), "mm")
    saved = BytesIO()
    card.save(saved, "JPEG", quality=85)
    return saved.getvalue()
