"""Wire outages and unplanned closures, which move the timers that are running (§3.7, §3.8)."""

from datetime import date
from typing import Literal

from activities import calls
from activities.mechanisms import notices
from activities.mechanisms.actions import Action, Done, Text
from playbook import defaults
from playbook.calendar import Calendar, Instant, Outage, day_of, spoken
from playbook.calls import follow_calendar
from playbook.model import Refusal
from store.records import Marking
from store.topics import Topic
from store.transaction import Transaction


def _adopt(tx: Transaction, calendar: Calendar, what: str, action: Action) -> Done:
    tx.put(tx.realm.but(policy=tx.realm.policy.but(calendar=calendar)))
    tx.ledger.calendar = calendar
    moved = follow_calendar(tx.ledger)
    summary = f"{what}. The deadline moves for {notices.counted(len(moved), 'call')}"
    tx.note("calendar.changed", "3.8", "", summary, action=action, calls={call.id: call.due for call in moved})
    calls.notify(tx, "call-changed", moved, why=f"{what}.")
    for period in list(tx.ledger.periods.values()):
        if not period.closed and (rolled := defaults.roll(tx.ledger, period, period.last_default)) != period:
            tx.note(
                "cooling-off.set", "3.11", period.id, f"Cooling-off runs from {period.first_day} to {rolled.last_day}"
            )
    for marking in tx.all(Marking).values():
        if not marking.closed:
            tx.news[marking.id].add(Topic.EVERYTHING)
    return Done(message=f"{summary}.")


class DeclareWireOutage(Action):
    """Declare that no wire can be sent for a time."""

    verb = "wire-outage"
    until: Instant
    reason: Text
    since: Instant | None = None
    """Now, if not given."""

    def apply(self, tx: Transaction) -> Done:
        calendar, start = tx.ledger.calendar, self.since or tx.now
        if self.until <= start:
            raise Refusal(f"until: the outage must end after it starts, {spoken(start)}.")
        outages = (*calendar.wire_outages, Outage(start=start, end=self.until))
        what = f"The wire is out from {spoken(start)} to {spoken(self.until)}"
        return _adopt(tx, calendar.but(wire_outages=outages), what, self)


class DeclareClosure(Action):
    """Declare that the banks, the exchange or both are closed on a day."""

    verb = "closure"
    day: date
    reason: Text
    of: Literal["banks", "exchange", "both"] = "both"

    def apply(self, tx: Transaction) -> Done:
        if self.day < day_of(tx.now):
            raise Refusal(f"day: {self.day} is past, and its deadlines stand.")
        calendar = tx.ledger.calendar
        if self.of != "exchange":
            calendar = calendar.but(bank_closures=(*calendar.bank_closures, self.day))
        if self.of != "banks":
            calendar = calendar.but(exchange_closures=(*calendar.exchange_closures, self.day))
        who = {"banks": "Banks are", "exchange": "The exchange is", "both": "Banks and the exchange are"}[self.of]
        return _adopt(tx, calendar, f"{who} closed on {self.day}", self)
