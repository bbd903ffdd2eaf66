"""A number as a person types it into a form or a command, read by the rules for a cell of a file."""

import re
from decimal import Decimal

from playbook.model import Refusal
from playbook.money import cents, plain
from store.files.columns import Column
from store.files.numbers import Notation

_SCALED = re.compile(
    r"(?P<number>.*[0-9])\s?(?P<scale>k|m|mm|mn|bn|thousand|million|billion)(?P<rest>\)?|\s+USD)", re.I
)
_SCALES = {"k": 3, "t": 3, "m": 6, "b": 9}
_CURRENCIES = {"USD": ("$", "USD"), "EUR": ("€", "EUR"), "GBP": ("£", "GBP")}


def _read(text: str, is_money: bool) -> int | str:
    column = Column("amount", "money" if is_money else "decimal", required=True, choices=(), zero=False)
    if not re.search(r"[0-9]", text):
        raise Refusal(f'"{text[:60]}" is not a number. Write it like 1,250,000.50 or 1.25m.')
    return Notation.of(",", [(column, text)]).read(text, column)


def typed_amount(text: str, currency: str) -> str:
    """ "$9m" and "9,000,000" are both "9000000.00". What could mean two amounts is refused."""
    text = text.strip()
    if foreign := [code for code, signs in _CURRENCIES.items() if code != currency and any(s in text for s in signs)]:
        raise Refusal(f'"{text[:60]}" is in {foreign[0]}, and the ledger is in {currency}.')
    if not (scaled := _SCALED.fullmatch(text)):
        return plain(int(_read(text, is_money=True)))
    number = Decimal(_read(scaled["number"] + scaled["rest"], is_money=False))
    return plain(cents(f"{number.scaleb(_SCALES[scaled['scale'][0].lower()]):f}"))


def typed_price(text: str) -> str:
    """A price may have three decimals, so "89,000" is taken for thousands and "89.000" never is."""
    return str(_read(text.strip(), is_money=False))
