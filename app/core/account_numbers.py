"""Wallet numbers, bank accounts and Pix keys: read as people type them, stored in one form."""

import re
import uuid
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from app.core.errors import UserError
from app.core.text import parse_email, plain_digits

PIX_EMAIL_LENGTH_MAX = 77
BRAZILIAN_AREA_CODES = "[14689][1-9]|2[12478]|3[1-578]|5[1345]|7[134579]"

Parser = Callable[[str], str]


def _compact(typed: str) -> str:
    return re.sub(r"[\s().\-/‐-―]", "", plain_digits(typed))


def _matching(pattern: str, typed: str, problem: UserError) -> str:
    """The pattern's one group."""
    if found := re.fullmatch(pattern, _compact(typed)):
        return found[1]
    raise problem


def bangladeshi_wallet(typed: str) -> str:
    problem = UserError("Write the wallet's 11-digit mobile number, like 01712345678.")
    return "0" + _matching(r"(?:(?:\+|00)?88)?0?(1[3-9][0-9]{8})", typed, problem)


def rocket_wallet(typed: str) -> str:
    problem = UserError("Write the 11-digit mobile number, with or without Rocket's 12th digit.")
    return _matching(r"(?:(?:\+|00)?88)?(01[3-9][0-9]{8,9})", typed, problem)


def pakistani_wallet(typed: str) -> str:
    problem = UserError("Write the wallet's 11-digit mobile number, like 03001234567.")
    return "0" + _matching(r"(?:(?:\+|00)?92)?0?(3[0-9]{9})", typed, problem)


def pakistani_iban(typed: str) -> str:
    from stdnum import iban

    number = _matching(
        "(?:IBAN:?)?(PK[0-9]{2}[A-Z]{4}[A-Z0-9]{16})",
        typed.upper(),
        UserError("Write the IBAN: 24 characters that start with PK."),
    )
    if not iban.is_valid(number):
        raise UserError("This IBAN's check digits do not match. Look for a mistyped character.")
    return number


def nuban(typed: str) -> str:
    return _matching("([0-9]{10})", typed, UserError("A Nigerian account number has 10 digits."))


def bank_account(typed: str) -> str:
    return _matching("([0-9]{6,20})", typed, UserError("An account number has 6 to 20 digits."))


def routing_number(typed: str) -> str:
    return _matching("([0-9]{9})", typed, UserError("The branch's routing number has 9 digits."))


def bank_code(typed: str) -> str:
    problem = UserError("Give the bank's code: 2 to 11 letters or digits, like 058.")
    return _matching("([A-Z0-9]{2,11})", typed.upper(), problem)


def _cpf(typed: str) -> str:
    from stdnum.br import cpf

    number = _matching("([0-9]{11})", typed, UserError("A CPF has 11 digits."))
    if not cpf.is_valid(number) or len(set(number)) == 1:
        raise UserError("This CPF's check digits do not match. Look for a mistyped digit.")
    return number


def _cnpj(typed: str) -> str:
    from stdnum.br import cnpj

    problem = UserError("A CNPJ has 14 letters or digits.")
    number = _matching("([A-Z0-9]{12}[0-9]{2})", typed.upper(), problem)
    if not cnpj.is_valid(number):
        raise UserError("This CNPJ's check digits do not match. Look for a mistyped character.")
    return number


def _brazilian_mobile(typed: str) -> str:
    problem = UserError("Write the mobile number with its area code, like (81) 99999-0000.")
    return "+55" + _matching(r"(?:(?:\+|00)?55)?0?([1-9]{2}9[0-9]{8})", typed, problem)


def _pix_email(typed: str) -> str:
    address = parse_email(typed)
    if len(address) > PIX_EMAIL_LENGTH_MAX or not address.isascii():
        raise UserError("An email that is a Pix key has at most 77 characters, and no accents.")
    return address


def _random_key(typed: str) -> str:
    problem = UserError("A random key has 32 letters and digits. Copy it from your bank's app.")
    # UUID alone would skip a stray _ or +, and make up the length with a zero: another key.
    return str(uuid.UUID(_matching(r"\{?([0-9a-f]{32})\}?", typed.lower(), problem)))


PIX_KEYS: dict[str, Parser] = {
    "cpf": _cpf,
    "cnpj": _cnpj,
    "phone": _brazilian_mobile,
    "email": _pix_email,
    "random": _random_key,
}


def pix_key(typed: str) -> str:
    """A key whose type is not told. Its shape must leave no doubt: a wrong key is a stranger's."""
    typed, compact = plain_digits(typed).strip(), _compact(typed)
    if "@" in typed:
        return _pix_email(typed)
    if len(compact) > 20:
        return _random_key(typed)
    if re.match(r"\+|\(|55 ?\(?[0-9]{2}\)? ?9[0-9]{4}[ -]?[0-9]{4}$|[0-9]{2} 9", typed):
        return _brazilian_mobile(typed)
    if len(compact) == 14:
        return _cnpj(typed)
    if len(compact) != 11:
        raise UserError(
            "A Pix key is a CPF, a CNPJ, an email, a mobile number with +55, or a random key."
        )
    if re.fullmatch(f"({BRAZILIAN_AREA_CODES})9[0-9]{{8}}", compact) and "." not in typed:
        raise UserError(
            "This could be a mobile number or a CPF. Put +55 before a mobile number, and write a "
            "CPF with its dots."
        )
    return _cpf(typed)


@dataclass(frozen=True)
class KindFormat:
    """How to read the numbers of one kind of account."""

    called: str  # What its owner is asked for.
    account: Parser | None  # None where the type of key decides.
    bank_code: Parser | None = None


ANY_BANK = {"bank": KindFormat("bank account number", bank_account, bank_code)}
LOCAL_KINDS: Mapping[str, Mapping[str, KindFormat]] = {
    "BDT": {
        "bkash": KindFormat("bKash number", bangladeshi_wallet),
        "nagad": KindFormat("Nagad number", bangladeshi_wallet),
        "rocket": KindFormat("Rocket number", rocket_wallet),
        "bank": KindFormat("bank account number", bank_account, routing_number),
    },
    "PKR": {
        "jazzcash": KindFormat("JazzCash number", pakistani_wallet),
        "easypaisa": KindFormat("Easypaisa number", pakistani_wallet),
        "bank": KindFormat("IBAN", pakistani_iban),
    },
    "NGN": {"bank": KindFormat("bank account number", nuban, bank_code)},
    "BRL": {"pix": KindFormat("Pix key", None)},
}


def kinds_for(currency: str) -> Mapping[str, KindFormat]:
    """By name. A currency with no kinds of its own has plain bank accounts."""
    return LOCAL_KINDS.get(currency, ANY_BANK)
