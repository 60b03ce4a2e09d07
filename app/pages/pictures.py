"""Uploaded pictures. Only their pixels are kept, so no location or other metadata can be."""

import hashlib
import os
import re
import shutil
import subprocess
import sys
import threading
from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from app.core import stash
from app.core.errors import UserError
from app.core.i18n import translatable
from app.core.ids import digest
from app.core.vault import Vault
from app.pages import resize
from app.pages.edit import page_for_editing, page_of_creator
from app.pages.models import Picture
from app.pages.resize import MEGAPIXELS_MAX, SIDE_MAX, ExitStatus, Shape

MEGABYTES_MAX = 10
BYTES_MAX = MEGABYTES_MAX * 1024 * 1024
SECONDS_MAX = 20
SIZES = {"avatar": (256, 256), "cover": (1500, 375)}  # A creator's.
PLACES = {
    **{kind: (Shape.CROPPED, *size) for kind, size in SIZES.items()},
    "logo": (Shape.LEVEL, 600, 120),
    "icon": (Shape.PADDED, 192, 192),
}
UNSAVED_LIFETIME = timedelta(hours=1)
# How they begin: SVG, ICO, BMP, TIFF, PDF, and HEIC or AVIF.
OTHER_FORMATS = re.compile(
    rb"(\xef\xbb\xbf)?\s*<(svg|\?xml|!--|!DOCTYPE svg)|\0\0\x01\0|BM|II\*\0|MM\0\*|%PDF"
    rb"|....ftyp(hei|mif|avi)",
    re.DOTALL,
)

_fitting = threading.Lock()  # One at a time, while the others wait on disk.


class TooLarge(UserError):
    def __init__(self) -> None:
        words = translatable("Choose a picture of at most %(most)s MB.")
        super().__init__(words, most=MEGABYTES_MAX)


def prepare(kind: str, upload: IO[bytes]) -> bytes:
    """Upright, and fitted to its place on the page."""
    if OTHER_FORMATS.match(beginning := upload.read(100)):
        raise UserError("This format cannot be used. Export the picture as PNG or JPEG.")
    with TemporaryFile() as file:
        file.write(beginning)
        shutil.copyfileobj(upload, file)
        if file.tell() > BYTES_MAX:
            raise TooLarge
        file.seek(0)
        try:
            return _fit(file, PLACES[kind])
        except subprocess.TimeoutExpired:
            raise _refusal(ExitStatus.TOO_COSTLY) from None
        except subprocess.CalledProcessError as error:
            if error.returncode == 1:  # The program's own fault, and not the picture's.
                error.add_note(error.stderr.decode(errors="replace"))
                raise
            raise _refusal(error.returncode) from None


def _fit(file: IO[bytes], place: tuple[Shape, int, int]) -> bytes:
    command = [_python(), "-P", "-W", "ignore", resize.__file__, *map(str, place)]
    environ = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    with _fitting:
        return subprocess.run(
            command, stdin=file, capture_output=True, env=environ, timeout=SECONDS_MAX, check=True
        ).stdout


def _python() -> str:
    """A WSGI server that embeds Python may give its own name as the executable."""
    is_python = Path(sys.executable).name.lower().startswith("python")
    return sys.executable if is_python else f"{sys.exec_prefix}/bin/python3"


def _refusal(status: int) -> UserError:
    match status:
        case ExitStatus.BROKEN:
            return UserError("This is not a whole JPEG, PNG, WebP or GIF picture.")
        case ExitStatus.TOO_LONG:
            return UserError("Choose a picture of at most %(most)s pixels a side.", most=SIDE_MAX)
        case ExitStatus.TOO_MANY_PIXELS:
            return UserError(
                "Choose a JPEG of at most %(jpeg)s megapixels, a PNG or GIF of at most %(png)s, "
                "or a WebP of at most %(webp)s.",
                jpeg=MEGAPIXELS_MAX["JPEG"],
                png=MEGAPIXELS_MAX["PNG"],
                webp=MEGAPIXELS_MAX["WEBP"],
            )
    return UserError("This picture is too heavy to open. Save a smaller copy, and upload that.")


def fingerprint_of(content: bytes | None) -> str | None:
    return hashlib.sha256(content).hexdigest()[:12] if content else None


def set_picture(session: Session, creator_id: int, kind: str, content: bytes | None) -> None:
    setattr(page_for_editing(session, creator_id), kind, fingerprint_of(content))
    session.execute(delete(Picture).where(Picture.creator_id == creator_id, Picture.kind == kind))
    if content:
        session.add(Picture(creator_id=creator_id, kind=kind, content=content))


def picture_of(session: Session, creator_id: int, kind: str) -> bytes | None:
    own = (Picture.creator_id == creator_id) & (Picture.kind == kind)
    return session.scalar(select(Picture.content).where(own))


def stash_picture(
    session: Session, vault: Vault, creator_id: int, kind: str, content: bytes
) -> None:
    """One that is chosen, but not saved yet."""
    key = _stash_key(creator_id, kind, fingerprint_of(content))
    stash.put(session, vault, key, content, UNSAVED_LIFETIME)


def find_picture(
    session: Session, vault: Vault, creator_id: int, kind: str, fingerprint: str
) -> bytes | None:
    """One of the creator's own, whether it is saved or stashed."""
    if fingerprint == getattr(page_of_creator(session, creator_id), kind):
        return picture_of(session, creator_id, kind)
    return stash.get(session, vault, _stash_key(creator_id, kind, fingerprint))


def _stash_key(creator_id: int, kind: str, fingerprint: str | None) -> str:
    return digest("picture", creator_id, kind, fingerprint)
