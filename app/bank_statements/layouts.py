"""What a table's headers mean: the known layouts, and the names that any bank might use."""

import hashlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field

from app.bank_statements.amounts import currency_named
from app.bank_statements.cells import unaccented
from app.bank_statements.rows import Columns
from app.core.errors import UserError


def _names(listed: str) -> tuple[str, ...]:
    return tuple(name.replace(" ", "") for name in listed.split(","))


# By role, the best name first. Spaces, punctuation and letter case do not count.
PLAIN_NAMES = {
    "date": _names(
        "booking date, posting date, post date, posted date, date posted, transaction date,"
        "txn date, tx date, trn date, tran date, trans date, entry date, date, date time,"
        "date and time, transaction date time, timestamp, payment date, value date, data,"
        "completion time, completed date, date completed, trans time, transaction time,"
        "started date, initiation time, data lancamento, data do lancamento, data de lancamento,"
        "data movimento, data do movimento, data de movimento, data mov, data movimentacao,"
        "data da movimentacao, data da transacao, data transacao, data da operacao,"
        "data operacao, data contabil, data hora, data e hora, data valor"
    ),
    "description": _names(
        "description, transaction description, narration, narrative, particulars, details,"
        "transaction details, transaction detail, transaction remarks, remarks, memo, desc,"
        "tx desc, payee, name, descricao, historico, lancamento, lancamentos, descritivo,"
        "descricao do lancamento, descricao da transacao, detalhes, titulo, movimentacao"
    ),
    "amount": _names(
        "amount, transaction amount, txn amount, tx amount, amt, valor, montante,"
        "valor do lancamento, valor da transacao"
    ),
    "debit": _names(
        "debit, debits, debit amount, debit amt, dr, dr amount, withdrawal, withdrawals,"
        "withdrawal amount, withdrawal amt, withdrawn, money out, paid out, out, outgoing, debito,"
        "debitos, saida, saidas"
    ),
    "credit": _names(
        "credit, credits, credit amount, credit amt, cr, cr amount, deposit, deposits,"
        "deposit amount, deposit amt, lodgement, lodgements, money in, paid in, in, incoming,"
        "credito, creditos, entrada, entradas"
    ),
    "reference": _names(
        "reference, reference no, reference number, ref, ref no, transaction reference,"
        "transaction ref, tx ref no, transaction id, txn id, trx id, reference id, doc no,"
        "receipt no, chq ref no, chq no, cheque no, cheque number, referencia, documento,"
        "receipt number, receipt, numero do documento, numero documento, no documento,"
        "no do documento, n documento, n° documento, nr documento, nr doc, no doc, docto, dcto,"
        "identificador, id da transacao, codigo da transacao"
    ),
    "direction": _names(
        "dr cr, cr dr, d c, c d, crdr ind, drcr ind, debit credit, credit debit,"
        "debit credit indicator, credit debit indicator, direction, deb cred, debito credito"
    ),
    "balance": _names(
        "balance, available balance, running balance, closing balance, saldo, running bal,"
        "balance after, account balance, ledger balance, saldo do dia, saldo contabilistico,"
        "saldos, bal, book balance, balance amount, new balance, current balance,"
        "end of day balance, daily balance, saldo apos, saldo final, saldo atual"
    ),
    "fee": _names(
        "fee, fees, fee amount, charge, charges, charge fee, bank charges, service fee,"
        "service charge, transaction fee, transaction cost, total fees, commission, tarifa,"
        "tarifas, taxa, taxas, charge amount, fees charges, bank fee,"
        "transaction charge, transaction charges, transaction fees, bank fees, fees and charges"
    ),
    "account": _names("account, account no, account number, conta"),
    "type": _names("type, transaction type, tipo"),
    "currency": _names("currency, currency code, ccy, tx ccy, transaction currency, moeda"),
    "status": _names(
        "status, transaction status, state, situacao, estado, txn status, booking status,"
        "posting status, payment status"
    ),
    "our_reference": _names("external reference, merchant reference"),
}
MONEY_ROLES = ("amount", "debit", "credit")
DAILY_BALANCE = _names("saldo do dia, end of day balance, daily balance")
TAXES = _names("vat, tax, levy, e levy, stamp duty, excise duty")  # Only beside a fee column.
GROSS = _names("gross, gross amount, valor bruto")


@dataclass(frozen=True)
class ExportLayout:
    """A known export: the headers that give it away, and those that the plain names get wrong."""

    marks: str
    names: Mapping[str, str] = field(default_factory=dict)
    day_first: bool | None = None
    exact: bool = False  # Its marks are so plain that any further header means another bank.
    fee_sign: int = 1
    overflow: str = ""  # Where the description goes on.
    is_net: bool = False  # Its amounts include their fees.

    @property
    def lists_payments(self) -> bool:
        """A gateway's, whose amounts are gross, as against an account's statement."""
        return "fee" in self.names


LAYOUTS = {
    "Paystack transactions": ExportLayout(
        "reference, transaction date, amount paid",
        {
            "amount": "amount paid",
            "description": "customer fullname, customer name, gateway response",
            "our_reference": "reference",
            "fee": "total fees, paystack fees",
        },
    ),
    "Mercado Pago settlement": ExportLayout(
        "source id, transaction type, transaction amount",
        {
            "date": "transaction date, settlement date",
            "description": "transaction type",
            "reference": "source id",
            "status": "transaction type",
            "fee": "fee amount",
        },
        fee_sign=-1,
    ),
    "Mercado Pago release": ExportLayout(
        "source id, record type, description",
        {
            "amount": "gross amount",
            "reference": "source id",
            "status": "description",
            "record_type": "record type",
            "fee": "mp fee amount",
        },
        fee_sign=-1,
    ),
    "Mercado Pago account statement": ExportLayout(
        "release date, transaction type, transaction net amount",
        {
            "date": "release date",
            "description": "transaction type",
            "amount": "transaction net amount",
            "balance": "partial balance",
        },
        day_first=True,
    ),
    "Meezan B": ExportLayout(
        "transaction date, description, debit, credit, available balance",
        day_first=True,
        exact=True,
    ),
    "HBL": ExportLayout(
        "value date, transaction date, description, withdrawals, deposits, balance",
        day_first=True,
        exact=True,
    ),
    "M-Pesa": ExportLayout(
        "receipt no, completion time", day_first=True, overflow="other party info, ac no"
    ),
    "Wise": ExportLayout("transferwise id, total fees", is_net=True),
    "C6": ExportLayout(
        "data lancamento, titulo, descricao", {"description": "titulo"}, overflow="descricao"
    ),
    "Revolut": ExportLayout("product, started date, completed date", {"account": "product"}),
    "Banco do Brasil": ExportLayout("data, lancamento, detalhes, valor", overflow="detalhes"),
}
PLAIN = ExportLayout("")
DESCRIPTION_OVERFLOW = _names("tx desc2, tx desc3, tx desc4")  # UBL


class Headers:
    def __init__(self, cells: Sequence[str]) -> None:
        width = max((column + 1 for column, cell in enumerate(cells) if cell), default=0)
        self.cells = list(cells[:width])
        self.names, self.currencies = zip(*map(_name_and_currency, self.cells), strict=True)
        self.layout = next(filter(self._fits, LAYOUTS.values()), PLAIN)

    @property
    def signature(self) -> str:
        return hashlib.sha256("|".join("".join(_words(c)) for c in self.cells).encode()).hexdigest()

    def roles(self, mapping: Columns | None = None) -> dict[str, int]:
        """The column for each role. A mapping decides its own roles, and the names the others."""
        found = {role: self._candidates(role) for role in (*PLAIN_NAMES, *self.layout.names)}
        if mapping:
            chosen = self._checked(mapping)
            found = {role: at for role, at in found.items() if role not in asdict(mapping)}
            money = {chosen.get(role) for role in MONEY_ROLES}
            return {role: at[0] for role, at in found.items() if at and at[0] not in money} | chosen
        if not found["amount"] and not (found["debit"] or found["credit"]):
            found["amount"], found["direction"] = found["direction"], []  # A signed Debit/Credit.
        elif found["debit"] and found["credit"]:
            found["amount"] = []
        for role in ("date", "description", *MONEY_ROLES):
            if len(found[role]) > 1:
                raise UserError(
                    "Columns %(first)s and %(second)s cannot be told apart: either could be the "
                    "%(role)s. Map the columns, or rename one.",
                    first=found[role][0] + 1,
                    second=found[role][1] + 1,
                    role=role,
                )
        roles = {role: columns[0] for role, columns in found.items() if columns}
        if not ({"date", "description"} <= roles.keys() and _has_money(roles)):
            raise UserError(
                "The headers do not plainly name a date, a description, and either an amount or a "
                "debit and a credit column. Map the columns, or rename them."
            )
        return roles

    def overflow(self, mapping: Columns | None) -> list[int]:
        """The columns in which the description goes on."""
        names = (*DESCRIPTION_OVERFLOW, *(() if mapping else _names(self.layout.overflow)))
        return [column for column, name in enumerate(self.names) if name and name in names]

    def is_net(self, column: int) -> bool:
        """Whether the headers say that fees have been taken off."""
        has_gross = self.names[column] not in GROSS and any(name in GROSS for name in self.names)
        is_named_so = not {"net", "liquido"}.isdisjoint(_words(self.cells[column]))
        return self.layout.is_net or has_gross or is_named_so

    def fee_columns(self, roles: Mapping[str, int], is_export: bool) -> list[int]:
        """A bank may give a fee, a commission and the tax on them a column each."""
        if "fee" not in roles:
            return []
        if is_export:
            return [roles["fee"]]
        taken = {column for role, column in roles.items() if role != "fee"}
        free = {name: at for at, name in enumerate(self.names) if at not in taken}
        if "totalfees" in free:
            return [free["totalfees"]]
        return [at for name, at in free.items() if name in (*PLAIN_NAMES["fee"], *TAXES)]

    def are_plain(self) -> bool:
        """Whether they name a date and money, as a title hardly does."""
        return bool(self._candidates("date")) and any(map(self._candidates, MONEY_ROLES))

    def _fits(self, layout: ExportLayout) -> bool:
        marks, names = set(_names(layout.marks)), set(self.names) - {""}
        return marks == names if layout.exact else marks <= names

    def _candidates(self, role: str) -> list[int]:
        own = self.layout.names.get(role)
        wanted = [n for n in (_names(own) if own else PLAIN_NAMES[role]) if n in self.names]
        # Of two dates or two texts one is the better, but two sums of money are a real question.
        best = wanted if role in MONEY_ROLES else wanted[:1]
        return [column for column, name in enumerate(self.names) if name in best]

    def _checked(self, mapping: Columns) -> dict[str, int]:
        roles = {
            role: column
            for role, column in asdict(mapping).items()
            if role != "day_first" and column is not None
        }
        distinct = [roles[role] for role in ("date", *MONEY_ROLES) if role in roles]
        if (
            not _has_money(roles)
            or len(set(distinct)) < len(distinct)
            or not all(0 <= column < len(self.cells) for column in roles.values())
        ):
            raise UserError(
                "The mapping must give the date, and either the amount or the debit and the "
                "credit, each a column of its own."
            )
        return roles


def _has_money(roles: Mapping[str, int]) -> bool:
    return roles.keys() & MONEY_ROLES in ({"amount"}, {"debit", "credit"})


def _words(header: str) -> list[str]:
    return re.findall(r"[^\s_()\[\]/\\.,:;&#*'\"-]+", unaccented(header))


def _name_and_currency(header: str) -> tuple[str, str | None]:
    """`Amount (PKR)` and `Amount in PKR` are the amount, and state a currency."""
    words = _words(header)
    currency = currency_named(words[-1]) if len(words) > 1 else None
    name = "".join(words[:-1] if currency else words)
    return ("amount" if currency and name == "amountin" else name), currency
