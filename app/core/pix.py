"""The static BR Code that a Brazilian banking app scans, or takes as pasted text."""

import re
import unicodedata

from app.core import emv
from app.core.money import to_major

NAME_LENGTH_MAX = 25


def br_code(key: str, name: str, amount_minor: int, txid: str, city: str = "BRASIL") -> str:
    """The format needs a city, which we do not collect. Only the key routes the money."""
    plain_name = re.sub("[^A-Z0-9 ]", "", unicodedata.normalize("NFKD", name).upper())
    fields = {
        "00": "01",
        "26": emv.encode({"00": "br.gov.bcb.pix", "01": key}),
        "52": "0000",
        "53": "986",
        "54": str(to_major(amount_minor, "BRL")),
        "58": "BR",
        "59": " ".join(plain_name.split())[:NAME_LENGTH_MAX].strip() or "PIX",
        "60": city,
        "62": emv.encode({"05": txid}),
    }
    return emv.with_checksum(emv.encode(fields), "63")
