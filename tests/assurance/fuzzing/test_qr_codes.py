from datetime import UTC, datetime
from decimal import Decimal

from hypothesis import given
from hypothesis import strategies as st

from app.core.account_numbers import PIX_EMAIL_LENGTH_MAX
from app.core.pix import br_code
from app.gateways.pakistan import PAKISTAN_TIME
from app.gateways.raast import p2p_code
from app.sandbox.gateways.raast import IBAN, crc, read_tags
from tests.assurance.fuzzing.damage import texts

AMOUNTS = st.integers(1, 10**12 - 1)
REFERENCES = st.text("0123456789ABCDEFGHJKMNPQRSTVWXYZ", min_size=20, max_size=20)
KEYS = st.text("az09@.+-", min_size=1) | st.just("k" * PIX_EMAIL_LENGTH_MAX)


def scanned(code, checksum_tag):
    """By the sandbox's reader and checksum, which share no code with ours."""
    tags = read_tags(code)
    assert "".join(f"{tag}{len(value):02}{value}" for tag, value in tags.items()) == code
    assert code.isascii() and code.endswith(f"{checksum_tag}04{crc(code[:-4])}")
    return tags


@given(KEYS.filter(lambda key: len(key) <= PIX_EMAIL_LENGTH_MAX), texts, AMOUNTS, REFERENCES)
def test_no_name_can_change_where_a_pix_goes_or_how_much(key, name, minor, reference):
    tags = scanned(br_code(key, name, minor, reference), "63")
    assert read_tags(tags["26"]) == {"00": "br.gov.bcb.pix", "01": key}
    assert (Decimal(tags["54"]) * 100, read_tags(tags["62"])) == (minor, {"05": reference})
    assert 1 <= len(tags["59"]) <= 25


@given(AMOUNTS, st.integers(10**9, 10**10))
def test_a_raast_code_reads_back(minor, seconds):
    expires_at = datetime.fromtimestamp(seconds, UTC)
    tags = scanned(p2p_code(IBAN, minor, expires_at), "10")
    assert (tags["04"], Decimal(tags["05"]) * 100, "06" in tags) == (IBAN, minor, False)
    written = datetime.strptime(tags["07"], "%d%m%Y%H%M").replace(tzinfo=PAKISTAN_TIME)
    assert written == expires_at.replace(second=0)
