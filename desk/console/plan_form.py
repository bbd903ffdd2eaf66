"""A close-out plan as a form: one box for each leg, made from the leg's own fields. It needs no JavaScript."""

from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, NamedTuple, get_args

from pydantic import BaseModel
from starlette.datastructures import FormData

from activities.close_out import appraisals, plans
from activities.close_out.appraisals import Appraisal
from activities.upkeep import accounts
from desk.console import labels
from desk.console.controls import Control, control_for, typed_into
from desk.console.subjects import options_of
from desk.fields import Field, fields_of
from playbook.close_out.legs import Leg, Lot, Sell
from playbook.close_out.plan import Plan
from playbook.model import Refusal
from playbook.money import cents, pretty
from store.files.columns import Kind
from store.files.documents import validated
from store.files.typed import typed_number
from store.transaction import Transaction

Document = dict[str, Any]
LEGS: dict[str, type[BaseModel]] = {kind.model_fields["method"].default: kind for kind in get_args(get_args(Leg)[0])}
PREFIX = "plan."
_MOST = 1000
_MOST_TICKED = 50
_BY_ACCOUNT_ONLY = ("otherwise", "share_shortfall", "percent", "evidence", "account_class")


class LegBox(NamedTuple):
    method: str
    title: str
    controls: list[Control]
    lots: list[list[Control]]


class PlanForm(NamedTuple):
    controls: list[Control]
    legs: list[LegBox]
    methods: Mapping[str, str]
    case: str = ""
    appraisal: Appraisal | None = None
    unfinished: str = ""
    """Why the plan, as it is typed, has no appraisal."""


def _own_fields(model: type[BaseModel]) -> list[Field]:
    nested = ("method", "legs", *(["lots"] if model is Sell else []))
    return [field for field in fields_of(model) if field.name not in nested]


def _read(model: type[BaseModel], form: FormData, prefix: str) -> Document:
    return {field.name: value for field in _own_fields(model) if (value := typed_into(form, field, prefix))}


def _numbered(form: FormData, prefix: str, key: str) -> Iterator[str]:
    for number in range(_MOST):
        if f"{prefix}{number}.{key}" not in form:
            return
        yield f"{prefix}{number}."


def holds_plan(form: FormData) -> bool:
    return f"{PREFIX}note" in form


def plan_in(form: FormData) -> Document | None:
    """The plan as it was typed, or None if the form holds none."""
    if not holds_plan(form):
        return None
    legs = []
    for prefix in _numbered(form, f"{PREFIX}legs.", "method"):
        if (method := str(form[f"{prefix}method"])) not in LEGS:
            raise Refusal(f'"{method[:40]}" is no way to close out.')
        lots = [_read(Lot, form, each) for each in _numbered(form, f"{prefix}lots.", "name")]
        legs.append({"method": method, **_read(LEGS[method], form, prefix), **({"lots": lots} if lots else {})})
    return _read(Plan, form, PREFIX) | {"legs": legs}


@cache
def _numbers() -> dict[str, Kind]:
    """The kind of number that each numeric field of a plan takes, by the field's name."""
    return {
        field.name: field.number for model in (Plan, Lot, *LEGS.values()) for field in fields_of(model) if field.number
    }


def in_plain_digits(typed: Any, currency: str, place: str = "plan", name: str = "") -> Any:
    """The plan with its numbers read as in every other form."""
    if isinstance(typed, dict):
        return {
            k: in_plain_digits(v, currency, f"{place}.{k}", name if name == "prices" else k) for k, v in typed.items()
        }
    if isinstance(typed, list):
        return [in_plain_digits(each, currency, f"{place}[{number}]") for number, each in enumerate(typed)]
    if not isinstance(typed, str) or name not in _numbers():
        return typed
    try:
        return typed_number(typed, "price" if name in ("limit", "prices") else name, _numbers()[name], currency)
    except Refusal as refusal:
        raise Refusal(f"{place}: {refusal}") from None


def edited(form: FormData) -> FormData:
    """The form after one of the buttons that add, move or remove a leg or a lot."""
    plan = plan_in(form) or {"legs": []}
    legs, (what, _, where) = plan["legs"], str(form.get("edit")).partition(" ")
    place = next((n for n in range(len(legs)) if str(n) == where), None)
    if what == "add" and (method := form.get("method")) in LEGS:
        legs.append({"method": method})
    elif what == "remove" and place is not None:
        del legs[place]
    elif what == "earlier" and place:
        legs.insert(place - 1, legs.pop(place))
    elif place is not None and legs[place]["method"] == "auction":
        lots = legs[place].get("lots", [])
        legs[place]["lots"] = [*lots, {"name": f"lot {len(lots) + 1}"}] if what == "add-lot" else lots[:-1] or lots
    return with_plan(form, plan)


def with_plan(form: FormData, plan: Document) -> FormData:
    legs = [{"lots": [{"name": "all"}]} | leg if leg["method"] == "auction" else leg for leg in plan["legs"]]
    kept = [(name, value) for name, value in form.multi_items() if not name.startswith(PREFIX)]
    return FormData([*kept, *_flat({"note": ""} | plan | {"legs": legs}, PREFIX[:-1])])


def _flat(value: object, name: str) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict):
        for key, each in value.items():
            yield from _flat(each, f"{name}.{key}")
    elif isinstance(value, list):
        for number, each in enumerate(value):
            yield from _flat(each, f"{name}.{number}" if isinstance(each, dict) else name)
    elif value is not None:
        yield name, str(value)


def plan_form(tx: Transaction, case: str, form: FormData) -> PlanForm:
    member = tx.ledger.cases[case].member if case in tx.ledger.cases else None
    held = tx.held_by(((member, "house"), (member, "customer"))) if member else tx.positions.clear()
    symbols = {symbol: symbol for symbol in (sorted(set(held["symbol"])) if member else tx.book.contracts)}
    others = {each.id: each.name for each in tx.ledger.survivors().values() if each.id != member}
    offered = {
        **dict.fromkeys(("to", "otherwise", "counterparty", "against", "invite"), others),
        **dict.fromkeys(("symbol", "symbols", "prices"), symbols),
    }
    if len(customers := sorted(set(held.filter(origin="customer")["account"]))) <= _MOST_TICKED:
        offered["accounts"] = {each: each for each in customers}
    by_account = bool(member and accounts.names(tx, member))
    needless = [("port", name) for name in (("margin",) if by_account else _BY_ACCOUNT_ONLY)]
    needless += [(method, "accounts") for method in LEGS if not customers]

    def controls(model: type[BaseModel], owner: str, prefix: str) -> list[Control]:
        def options(name: str) -> Mapping[str, str] | None:
            any_contract = (owner, name) == ("hedge", "symbol")
            return options_of(tx, owner, name) if any_contract or name == "auction" else offered.get(name)

        fields = (field for field in _own_fields(model) if (owner, field.name) not in needless)
        return [control_for(owner, field, form, options(field.name), prefix) for field in fields]

    def box(prefix: str, method: str) -> LegBox:
        lots = [controls(Lot, "lot", each) for each in _numbered(form, f"{prefix}lots.", "name")]
        return LegBox(method, labels.methods()[method], controls(LEGS[method], method, prefix), lots)

    chosen = {prefix: str(form[f"{prefix}method"]) for prefix in _numbered(form, f"{PREFIX}legs.", "method")}
    boxes = [box(prefix, method) for prefix, method in chosen.items() if method in LEGS]
    drawn = PlanForm(controls(Plan, "plan", PREFIX), boxes, labels.methods(), case)
    if not member:
        return drawn
    try:
        plan = validated(Plan, in_plain_digits(plan_in(form) or {}, tx.book.currency), "The plan")
        plans.check_plan(tx, tx.ledger.cases[case], plan)
    except Refusal as refusal:
        return drawn._replace(unfinished=labels.refusal(str(refusal), plans.ProposeCloseOut.verb))
    return drawn._replace(appraisal=appraisals.of_plan(tx, tx.ledger.cases[case], plan))


def terms_of(leg: Document) -> list[tuple[str, str]]:
    """A leg of a proposed plan, term by term, for those who must approve it."""
    fields = fields_of(LEGS[leg["method"]])
    choices = {field.name for field in fields if field.choices}
    amounts = {field.name for field in fields if field.shape == "amount"}

    def spelt(name: str, value: object) -> str:
        if isinstance(value, dict) and name == "lots":
            reserve = f", with a reserve of {pretty(cents(value['reserve']))}" if "reserve" in value else ""
            return f"“{value['name']}”: {', '.join(value['symbols']) or 'all that no other lot holds'}{reserve}"
        if isinstance(value, dict):
            return ", ".join(f"{symbol} at {price}" for symbol, price in value.items())
        if isinstance(value, list):
            return ("; " if name == "lots" else ", ").join(spelt(name, each) for each in value)
        if name in amounts:
            return pretty(cents(str(value)))
        return labels.choice(name, str(value)) if name in choices else str(value)

    return [(labels.field(leg["method"], name), spelt(name, value)) for name, value in leg.items() if name != "method"]
