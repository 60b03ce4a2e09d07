"""Avatars and covers. Only their pixels are kept, so no location or other metadata can be."""

import hashlib
import threading
import warnings
from io import BytesIO

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from app.core.errors import Refusal
from app.pages.editing import edit
from app.pages.models import Picture

MEGABYTES_MAX = 10
BYTES_MAX = MEGABYTES_MAX * 1024 * 1024
MEGAPIXELS_MAX = 50
FORMATS = ("JPEG", "PNG", "WEBP", "GIF")
SIZES = {"avatar": (256, 256), "cover": (1500, 375)}

_decoding = threading.Lock()  # One large picture can take 200 MB.


def prepare(kind: str, upload: bytes) -> bytes:
    """Upright, cropped to its place on the page, and as WebP."""
    from PIL import Image, ImageOps

    if len(upload) > BYTES_MAX:
        raise Refusal("Choose a picture of at most %(most)s MB.", most=MEGABYTES_MAX)
    too_large = Refusal("Choose a picture of at most %(most)s megapixels.", most=MEGAPIXELS_MAX)
    try:
        with warnings.catch_warnings(action="ignore"):
            picture: Image.Image = Image.open(BytesIO(upload), formats=FORMATS)
        if picture.width * picture.height > MEGAPIXELS_MAX * 10**6:
            raise too_large
        with _decoding:
            picture.draft(None, (max(SIZES[kind]),) * 2)  # A JPEG can be decoded smaller.
            ImageOps.exif_transpose(picture, in_place=True)
            if picture.mode.startswith("I"):  # Sixteen bits would be clipped to white.
                picture = picture.point(lambda value: value / 256)
            fitted = ImageOps.fit(picture.convert("RGBA"), SIZES[kind], Image.Resampling.LANCZOS)
    except Image.DecompressionBombError:
        raise too_large from None
    except (OSError, ValueError, SyntaxError, EOFError, TypeError, ZeroDivisionError):
        raise Refusal("This is not a whole JPEG, PNG, WebP or GIF picture.") from None
    pixels, saved = Image.frombytes("RGBA", fitted.size, fitted.tobytes()), BytesIO()
    pixels.save(saved, "WEBP", quality=80)
    return saved.getvalue()


def set_picture(session: Session, creator_id: int, kind: str, content: bytes | None) -> None:
    setattr(edit(session, creator_id), kind, content and hashlib.sha256(content).hexdigest()[:12])
    session.execute(delete(Picture).where(Picture.creator_id == creator_id, Picture.kind == kind))
    if content:
        session.add(Picture(creator_id=creator_id, kind=kind, content=content))


def picture_of(session: Session, creator_id: int, kind: str) -> bytes | None:
    own = (Picture.creator_id == creator_id) & (Picture.kind == kind)
    return session.scalar(select(Picture.content).where(own))
