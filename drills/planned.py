"""The events that happen in a drill at set times, whoever plays: failures, settlement cycles and scenario events."""

from collections.abc import Iterator
from datetime import date, datetime
from decimal import Decimal
from functools import partial
from typing import NamedTuple

from activities.customers import naming
from activities.declaration import OpenDefault
from activities.drill import injections
from activities.drill.facilitation import FACILITATOR
from activities.runtime import entries
from activities.settlement import RecordSettlement
from activities.upkeep.days import priced_on
from drills import close_out_script
from drills.cast import OPERATOR
from drills.loading import Drill
from drills.moves import Act
from drills.scenario import ScriptedCloseOut, ScriptedCycle, ScriptedDefault
from playbook import defaults
from playbook.records import Case
from playbook.requests import FetchSettlement
from playbook.tasks import Task
from store.files.tables import Rows
from store.records import Day
from store.transaction import Transaction


class Planned(NamedTuple):
    at: datetime
    what: str
    act: Act


def planned(tx: Transaction, drill: Drill) -> Iterator[Planned]:
    scenario = drill.scenario
    asked = {t.request.day for t in tx.all(Task).values() if t.is_open and isinstance(t.request, FetchSettlement)}
    days = {*asked, *(move.day for move in injections.in_force(tx, "price-move") if move.day)}
    for day, cycle in (
        {day: ScriptedCycle(date=day) for day in sorted(days)} | {c.date: c for c in scenario.cycles}
    ).items():
        when = max(tx.ledger.calendar.cycle_on(day), cycle.arrives or drill.begins)
        # If the books hold no positions, no workflow asks for a settlement, so a variation file is entered unasked.
        wanted = day in asked or (cycle.variation and not tx.book.positions)
        act = (
            Act(f"cycle/{day}", OPERATOR, partial(_settle, drill, cycle))
            if wanted
            else Act(f"day/{day}", OPERATOR, _pass)
        )
        yield Planned(when, f"the settlement of {day}", act)
    for n, default in sorted(enumerate(scenario.defaults), key=lambda each: (each[1].at, each[1].member)):
        yield Planned(default.at, f"{default.member} fails", Act(f"default/{n}", OPERATOR, partial(_fail, default)))
    withdrawn = {each.event for each in tx.all(injections.PlannedInjection).values() if each.withdrawn}
    for n, (when, action) in enumerate(drill.events):
        if n in withdrawn:
            continue
        actor = FACILITATOR if action.roles == (FACILITATOR,) else OPERATOR
        what = f"the scenario's event “{action.verb.removeprefix('inject-').replace('-', ' ')}”"
        yield Planned(when, what, Act(f"event/{n}", actor, partial(entries.enter, action=action)))


def scripted_default(tx: Transaction, drill: Drill, case: Case) -> ScriptedDefault | None:
    its = (d for d in drill.scenario.defaults if d.member == case.member and case.opened_at <= d.at <= tx.now)
    return min(its, key=lambda default: default.at, default=None)


def prices_for(tx: Transaction, drill: Drill, day: date) -> dict[str, Decimal]:
    """A day's settlement prices.

    A scenario lists only those that move, so moves on skipped days are carried forward.
    """
    stated, since = {cycle.date: cycle.prices for cycle in drill.scenario.cycles}, priced_on(tx)
    days = {day, *stated, *(move.day for move in injections.in_force(tx, "price-move") if move.day)}
    prices: dict[str, Decimal] = {}
    for each in sorted(each for each in days if since < each < day or each == day):
        prices |= stated.get(each, {}) | injections.moved_prices(tx, each)
    return prices


def _pass(tx: Transaction) -> None:
    """Do nothing: a day's settlement is recorded only if a workflow asks for it."""


def _settle(drill: Drill, cycle: ScriptedCycle, tx: Transaction) -> None:
    """Record, as the operator, a settlement that a workflow has asked for and the clearing system has not given."""
    if cycle.date.isoformat() not in tx.all(Day):
        settled = prices_for(tx, drill, cycle.date)
        rows = [{"symbol": symbol, "price": f"{price:f}"} for symbol, price in settled.items()]
        prices, unchanged = Rows("prices", rows) if rows else None, not (rows or cycle.variation)
        RecordSettlement(
            day=cycle.date, prices=prices, variation=cycle.variation, unchanged=unchanged, as_given=True
        ).apply(tx)


def _fail(default: ScriptedDefault, tx: Transaction) -> None:
    case = defaults.open_case_of(tx.ledger, default.member)
    unpaid = {f"unpaid_{origin}": amount for origin, amount in default.unpaid}
    injections.fail(tx, OpenDefault(member=default.member, ground=default.ground, source=default.source, **unpaid))
    if default.unpaid_by_account and (opened := defaults.open_case_of(tx.ledger, default.member)):
        naming.name(tx, opened, naming.NamesAccounts(unpaid_by_account=default.unpaid_by_account).named())
    if case and case.status == "declared" and default.close_out != ScriptedCloseOut():
        close_out_script.propose_again(tx, tx.ledger.cases[case.id], default.close_out)
    elif not case:
        close_out_script.propose_early(tx, default.member, default.close_out)
