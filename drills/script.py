"""What scripted people do, read afresh from the store each time, so that a drill can stop and start anywhere."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial

from activities import payments
from activities.actions import Action
from activities.calls import is_running
from activities.declaration import OpenDefault
from activities.funds import ReviseLoss
from activities.haircuts import SetHaircutDays
from activities.settlement import RecordSettlement
from activities.tasks import CompleteTask
from activities.tear_ups import ProposeTearUp, Volunteer, terms_of
from drills import close_out_script
from drills.cast import OPERATOR, Cast
from drills.loading import Drill
from drills.moves import Act, Move, untried
from drills.scenario import ScriptedCloseOut, ScriptedCycle, ScriptedDefault
from playbook import defaults, haircuts
from playbook.calendar import at
from playbook.gates import Gate
from playbook.members import ORIGINS
from playbook.records import Call, Case
from playbook.requests import Credit
from playbook.roster import Person
from playbook.tasks import Task
from store.files.tables import Rows
from store.records import Day, Payment
from store.transaction import Transaction

EARLY = timedelta(minutes=1)


@dataclass(frozen=True)
class Script:
    drill: Drill
    cast: Cast

    def silent(self, tx: Transaction) -> Collection[str]:
        """The people for whom the script does not act."""
        return ()

    def pays(self, tx: Transaction, member: str) -> bool:
        return member not in self.drill.scenario.non_payers

    def moves(self, tx: Transaction) -> list[Move]:
        """The next things to do, all at once. Defaults of one instant are all declared, then met in order of member."""
        return next(filter(None, self._in_order(tx)), [])

    def times(self, tx: Transaction) -> list[datetime]:
        """When the script has something more to do."""
        planned = [when for when, _ in self._planned(tx)] + [when for when, _ in self._payments(tx)]
        return [when for when in planned if when > tx.now]

    def _in_order(self, tx: Transaction) -> Iterator[list[Move]]:
        yield self._pay(tx)
        yield untried(tx, *(act for when, act in self._planned(tx) if when <= tx.now))
        gates = [gate for gate in tx.all(Gate).values() if gate.state == "open"]
        tasks = [task for task in tx.all(Task).values() if task.state == "manual"]
        yield [vote for gate in gates if gate.name == "declare" for vote in self._votes(tx, gate)]
        operating = OPERATOR not in self.silent(tx)
        cases = sorted(tx.ledger.cases.values(), key=lambda case: (case.declared_at or tx.now, case.member))
        others = sorted({each.case for each in (*gates, *tasks)} - set(tx.ledger.cases))
        for owner in (*(case.id for case in cases), *others):
            if owner in tx.ledger.recoveries and operating:
                yield self._prepare_recovery(tx, owner)
            its = [task for task in tasks if task.case == owner and (operating or task.member)]
            votes = [vote for gate in gates if gate.case == owner for vote in self._votes(tx, gate)]
            yield [*votes, *self._tasks(tx, owner, its)]
        yield self._volunteer(tx)

    def _planned(self, tx: Transaction) -> Iterator[tuple[datetime, Act]]:
        scenario = self.drill.scenario
        for cycle in scenario.cycles:
            when = max(at(cycle.date, tx.ledger.calendar.settlement_cycle), cycle.arrives or self.drill.begins)
            yield when, Act(f"cycle/{cycle.date}", OPERATOR, partial(_settle, cycle))
        for n, default in sorted(enumerate(scenario.defaults), key=lambda each: (each[1].at, each[1].member)):
            yield default.at, Act(f"default/{n}", OPERATOR, partial(_fail, default))
        for n, (when, action) in enumerate(self.drill.events):
            yield when, Act(f"event/{n}", OPERATOR, action.apply)

    def _scripted(self, tx: Transaction, case: Case) -> ScriptedDefault | None:
        its = (d for d in self.drill.scenario.defaults if d.member == case.member and case.opened_at <= d.at <= tx.now)
        return min(its, key=lambda default: default.at, default=None)

    def _payments(self, tx: Transaction) -> Iterator[tuple[datetime, Credit]]:
        """Members pay a minute before the deadline, and guarantors at once. A defaulter pays only for its customers."""
        in_default = tx.ledger.portfolios_in_default()
        for call in filter(is_running, tx.ledger.calls.values()):
            if (reference := f"WIRE-{call.id}-{call.paid}") in tx.all(Payment):
                continue
            if call.kind == "guarantee":
                if not call.paid and (amount := self._guarantor_pays(tx, call)):
                    yield call.noticed_at, Credit(id=reference, amount=amount, reference=call.id)
            elif self.pays(tx, call.member) and (call.member, call.origin) not in in_default:
                yield call.due - EARLY, Credit(id=reference, amount=call.unpaid, reference=call.id)

    def _guarantor_pays(self, tx: Transaction, call: Call) -> int:
        scripted = self._scripted(tx, tx.ledger.cases[call.case])
        return call.amount if not scripted or scripted.guarantor_pays is None else scripted.guarantor_pays

    def _pay(self, tx: Transaction) -> list[Move]:
        due = [credit for when, credit in self._payments(tx) if when <= tx.now]
        whole = [credit for credit in due if credit.amount == tx.ledger.calls[credit.reference].unpaid]
        parts = [credit for credit in due if credit.amount != tx.ledger.calls[credit.reference].unpaid]
        acts = [
            Act(c.id, OPERATOR, payments.RecordPayment(call=c.reference, amount=c.amount, reference=c.id).apply)
            for c in parts
        ]
        if whole:
            acts.append(Act(whole[0].id, OPERATOR, partial(payments.take_in, credits=whole)))
        return untried(tx, *acts)

    def _votes(self, tx: Transaction, gate: Gate) -> list[Move]:
        decisions = self.drill.scenario.decisions
        refused = {"use-surplus": decisions.surplus, "haircuts": decisions.haircuts}.get(gate.name) == "reject"
        first = next(each for each in tx.all(Gate).values() if each.name == gate.name and each.state != "withdrawn")
        approve = not refused and not (gate.name in decisions.reject_once and gate.id == first.id)
        scripted = self._scripted(tx, tx.ledger.cases[gate.case]) if gate.name == "declare" else None

        def favours(person: Person) -> bool:
            return approve and (not scripted or scripted.votes is None or person.id in scripted.votes)

        return list(self.cast.votes(tx, gate, favours, self.silent(tx)))

    def _tasks(self, tx: Transaction, owner: str, tasks: list[Task]) -> list[Move]:
        actions: dict[str, Callable[[Task], Action]] = {
            CompleteTask.verb: lambda task: CompleteTask(task=task.id, evidence=f"Drill receipt for {task.id}"),
            ReviseLoss.verb: lambda task: ReviseLoss(case=owner, amount=0, reason="Checked, and put forward again"),
            ProposeTearUp.verb: lambda task: ProposeTearUp(kind=terms_of(tx, owner).kind),
        }
        moves = untried(tx, *(Act(t.id, OPERATOR, actions[t.action](t).apply) for t in tasks if t.action in actions))
        if case := tx.ledger.cases.get(owner):
            scripted = self._scripted(tx, case)
            close_out = scripted.close_out if scripted else ScriptedCloseOut()
            moves += close_out_script.moves(tx, self.cast, case, close_out, tasks)
        return moves

    def _prepare_recovery(self, tx: Transaction, number: str) -> list[Move]:
        decisions, recovery = self.drill.scenario.decisions, tx.ledger.recoveries[number]
        acts = []
        if recovery.stage == "proposed" and decisions.haircut_days:
            days = min(decisions.haircut_days, haircuts.days_left(tx.ledger, recovery))
            acts.append(Act(f"{number}/days", OPERATOR, SetHaircutDays(days=days).apply))
        if recovery.stage != "closed" and decisions.tear_up == "full":
            acts.append(Act(f"{number}/full", OPERATOR, ProposeTearUp(kind="full").apply))
        return untried(tx, *acts)

    def _volunteer(self, tx: Transaction) -> list[Move]:
        recovery = tx.ledger.open_recovery()
        if not recovery or not terms_of(tx, recovery.id).window_closes:
            return []
        offers: dict[tuple[str, str, str], Volunteer] = {}
        for offer in self.drill.scenario.decisions.volunteers:
            key = (offer.member, offer.account, offer.symbol)
            lots = offer.quantity + (offers[key].quantity if key in offers else 0)
            held = tx.positions.filter(member=offer.member, account=offer.account, symbol=offer.symbol)[
                "quantity"
            ].sum()
            details = {"consent": offer.consent or "Scripted consent", "quantity": min(lots, abs(int(held))) or lots}
            offers[key] = Volunteer(**offer.model_dump() | details)
        return untried(tx, *(Act(f"{recovery.id}/offer/{key}", OPERATOR, offer.apply) for key, offer in offers.items()))


def _settle(cycle: ScriptedCycle, tx: Transaction) -> None:
    """On a day for which no workflow asked the clearing system, the operator records the prices."""
    if cycle.date.isoformat() not in tx.all(Day):
        rows = [{"symbol": symbol, "price": f"{price:f}"} for symbol, price in cycle.prices.items()]
        prices, unchanged = Rows("prices", rows) if rows else None, not (rows or cycle.variation)
        RecordSettlement(day=cycle.date, prices=prices, variation=cycle.variation, unchanged=unchanged).apply(tx)


def _fail(default: ScriptedDefault, tx: Transaction) -> None:
    """A member's failure opens a case, or joins the one that it has (§3.4)."""
    if not (case := defaults.open_case_of(tx.ledger, default.member)):
        unpaid = {f"unpaid_{origin}": amount for origin, amount in default.unpaid}
        OpenDefault(member=default.member, ground=default.ground, source=default.source, **unpaid).apply(tx)
        return
    for origin in ORIGINS:
        if amount := getattr(default.unpaid, origin):
            ReviseLoss(case=case.id, amount=amount, origin=origin, kind="unpaid", reason="A further failure").apply(tx)
    if case.status == "declared" and default.close_out != ScriptedCloseOut():
        close_out_script.propose_again(tx, tx.ledger.cases[case.id], default.close_out)
