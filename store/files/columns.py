"""The columns that a row model asks for, and the headers that people give them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import AwareDatetime, BaseModel, PlainSerializer

from playbook.money import plain

Kind = Literal["money", "decimal", "whole", "flag", "date", "time", "choice", "text"]

_KINDS: dict[object, Kind] = {
    int: "whole",
    Decimal: "decimal",
    float: "decimal",
    bool: "flag",
    date: "date",
    datetime: "time",
    AwareDatetime: "time",
}
_MEMBER = "member, member id, clearing member, member code, firm id, firm"
_ALSO_CALLED = {
    "id": _MEMBER,
    "member": _MEMBER,
    "name": "member name, firm name, legal name",
    "fcm": "is fcm",
    "email": "email address",
    "gf_requirement": "guaranty fund requirement, guarantee fund requirement, gf req",
    "gf_deposit": "guaranty fund deposit, guarantee fund deposit",
    "guarantee": "guaranty",
    "symbol": "contract, instrument, ticker",
    "kind": "type, contract type",
    "multiplier": "contract size, contract multiplier",
    "price": "settlement price, last settlement price, last settlement, settlement, settle",
    "tick": "tick size",
    "right": "put call, call put",
    "strike": "strike price",
    "origin": "account type, account origin",
    "account": "account id, account name, account number, acct",
    "quantity": "qty, net quantity, net qty, net position, position, net, lots",
    "long": "long quantity, long qty, longs",
    "short": "short quantity, short qty, shorts",
    "side": "long short, buy sell, direction",
    "collateralized": "collateralised, fully collateralized, fully collateralised",
    "amount": "variation, variation margin, transaction amount",
    "percent": "pct, percentage",
    "reference": "ref, payment reference, customer reference, remittance information, remittance",
    "description": "details, narrative, memo, text",
    "payer": "payer name, debtor, debtor name, originator, remitter, sender, counterparty, from",
    "currency": "ccy",
    "bank_reference": "bank ref, transaction id, id, imad",
    "credit": "credit amount, credits, paid in, money in",
    "debit": "debit amount, debits, paid out, money out",
    "credit_debit": "debit credit, cr dr, dr cr, dc, credit debit indicator, direction",
    "type": "transaction type",
    "value_time": "time, timestamp, value date time, date time, received at, at",
    "booking_date": "date, posting date, post date, transaction date",
}
_UNIT = re.compile(r"[(\[]\s*(in )?(usd|us\$|eur|gbp|[$€£%]|lots|y/n)\s*[)\]]|[ _](usd|eur|gbp)\s*$")


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    required: bool
    choices: tuple[str, ...]
    zero: bool
    """It is money that reads as zero if it is not given."""

    @property
    def numeric(self) -> bool:
        return self.kind in ("money", "decimal", "whole")


@cache
def columns_of(model: type[BaseModel]) -> tuple[Column, ...]:
    columns = []
    for name, field in model.model_fields.items():
        base, marks = _unwrapped(field.annotation, field.metadata)
        choices = tuple(map(str, get_args(base))) if get_origin(base) is Literal else ()
        money = any(isinstance(mark, PlainSerializer) and mark.func is plain for mark in marks)
        kind: Kind = "money" if money else "choice" if choices else _KINDS.get(base, "text")
        columns.append(Column(field.alias or name, kind, field.is_required(), choices, money and field.default == 0))
    return tuple(columns)


def _unwrapped(annotation: Any, marks: Sequence[object]) -> tuple[Any, Sequence[object]]:
    parts = [part for part in get_args(annotation) if part is not NoneType]
    if get_origin(annotation) is Annotated:
        return _unwrapped(parts[0], [*marks, *parts[1:]])
    if get_origin(annotation) in (Union, UnionType) and len(parts) == 1:
        return _unwrapped(parts[0], marks)
    return annotation, marks


def folded(header: str) -> str:
    """Without case, spacing or unit: "GF Requirement (USD)" is "gfrequirement"."""
    return re.sub(r"[\W_]+", "", _UNIT.sub("", header[:200].casefold()))


@cache
def spellings(columns: tuple[Column, ...]) -> dict[str, Column]:
    others = {
        folded(other): column
        for column in columns
        if column.name in _ALSO_CALLED
        for other in _ALSO_CALLED[column.name].split(",")
    }
    return others | {folded(column.name): column for column in columns}


def recognised(cells: Sequence[str | None], columns: tuple[Column, ...]) -> int:
    """How many of the columns a row names. The header is the row that names most."""
    known = spellings(columns)
    return len({known.get(folded(cell)) for cell in cells if cell} - {None})
