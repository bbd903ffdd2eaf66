"""An action's amounts and prices as people type them, on the command line and in forms alike."""

from collections.abc import Mapping
from contextlib import suppress
from decimal import Decimal

from activities.mechanisms.actions import Action
from desk.fields import fields_of
from playbook.model import Refusal
from playbook.money import cents, pretty
from store.files.columns import columns_of
from store.files.typed import typed_amount, typed_price


def read_typed(action: type[Action], given: Mapping[str, object], currency: str) -> tuple[dict[str, object], list[str]]:
    """The fields with each number in plain digits, and how each was read that was not typed so."""
    mappings = {field.name for field in fields_of(action) if field.shape == "mapping"}
    kinds = {column.name: column.kind for column in columns_of(action)}
    readings = []

    def read(name: str, text: object, is_money: bool) -> object:
        if not isinstance(text, str):
            return text
        try:
            number = typed_amount(text, currency) if is_money else typed_price(text)
        except Refusal as refusal:
            raise Refusal(f"{name}: {refusal}") from None
        with suppress(ArithmeticError):
            if Decimal(text) == Decimal(number):
                return text
        shown = f"{currency} {pretty(cents(number))}" if is_money else f"{Decimal(number):,f}"
        readings.append(f'"{text}" is read as {shown}.')
        return number

    data = dict(given)
    for name, value in given.items():
        if name in mappings and isinstance(value, dict):
            data[name] = {key: read(f"{name}, {key}", each, is_money=True) for key, each in value.items()}
        elif kinds.get(name) == "money" or (kinds.get(name) == "decimal" and name.endswith(PRICES)):
            data[name] = read(name, value, kinds[name] == "money")
    return data, readings


PRICES = ("price", "best_bid", "best_offer", "cash_per_lot")
