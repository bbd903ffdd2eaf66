"""Why an entry needs a second person. Each rule looks at what a trial changed, and never at the action's name."""

from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from activities.mechanisms.effects import fund_name, moved_funds, name_of, postings_of, standing
from playbook import debts, defaults
from playbook.bands import is_above
from playbook.calendar import after, day_of, spoken
from playbook.close_out.trades import Trade
from playbook.edition import GateName
from playbook.gates import Gate
from playbook.ledger import BANK
from playbook.members import Member
from playbook.records import Call, Case, Period, Recovery
from playbook.waterfall import CLEARINGHOUSE
from store.records import Book, Day, Payment, Realm
from store.transaction import Transaction
from store.trial import Trial

STRICTEST_FIRST: tuple[GateName, ...] = ("haircuts", "resize-fund", "extend-deadline", "correction", "second-person")
MOST_SAID = 5


class Concern(NamedTuple):
    why: str
    gate: GateName = "second-person"
    about: str = ""
    """The recovery whose edition decides it."""


def concerns_about(trial: Trial) -> list[Concern]:
    """The gravest first, whose gate decides."""
    rules: list[Callable[[Trial], Iterator[Concern]]] = [_sums, _prices, _deadlines, _cuts_short, _members]
    # Money that came in explains what it does to calls and funds. What it pays out waits until it is confirmed.
    if not trial.changes(Payment):
        rules += [_funds, _stand_downs]
    return sorted((each for rule in rules for each in rule(trial)), key=lambda each: STRICTEST_FIRST.index(each.gate))


def in_words(concerns: Sequence[Concern]) -> str:
    more = [f"There are {len(concerns) - MOST_SAID:,} more reasons."] if len(concerns) > MOST_SAID else []
    return " ".join([*(each.why for each in concerns[:MOST_SAID]), *more])


def _is_case_open(tx: Transaction) -> bool:
    running = any(case.status in ("potential", "declared") for case in tx.all(Case).values())
    return running or any(recovery.stage != "closed" for recovery in tx.all(Recovery).values())


def _sums(trial: Trial) -> Iterator[Concern]:
    was, bands = trial.base, trial.realm.policy.bands
    for before, payment in trial.changes(Payment):
        amount = trial.money(payment.amount)
        if before and before.state == payment.state:
            continue
        if payment.state == "matched":
            its = [was.all(Call)[each] for each in payment.parts]
            if is_above(payment.amount, unpaid := sum(call.unpaid for call in its), bands.payment_percent):
                yield Concern(f"{amount} is more than the {trial.money(unpaid)} that is unpaid on {payment.purpose}.")
            call = max(its, key=lambda each: each.noticed_at)
            if (came := day_of(payment.value_time)) < (made := day_of(call.noticed_at)):
                yield Concern(f"{amount} is dated {came}, and {call.id} was not made until {made}.")
        elif payment.state == "applied" and (case := was.all(Case).get(payment.case)):
            claim = sum(debts.claim(was.ledger, case).values())
            if is_above(payment.amount, claim, bands.recovery_percent):
                yield Concern(f"{amount} is more than the {trial.money(claim)} that {case.member} owes.")


def _prices(trial: Trial) -> Iterator[Concern]:
    contracts = trial.base.book.contracts
    entered: list[tuple[str, Decimal, Decimal]] = []
    for before, trade in trial.changes(Trade):
        if trade.price is not None and (not before or before.price != trade.price):
            entered += [(symbol, last, trade.price) for symbol, last in trade.marks.items()]
    if _is_case_open(trial):
        news = [day.prices for _, day in trial.changes(Day)]
        news += [{s: each.price for s, each in book.contracts.items()} for _, book in trial.changes(Book)]
        entered += [(s, contracts[s].price, price) for new in news for s, price in new.items() if s in contracts]
    for symbol, last, price in dict.fromkeys(entered):
        if trial.realm.policy.bands.is_far(contracts[symbol], last, price):
            yield Concern(f"A price of {price:,f} for {symbol} is far from its last settlement, {last:,f}.")


def _deadlines(trial: Trial) -> Iterator[Concern]:
    """Reckoned from today, so that a row of short outages cannot walk a deadline away."""
    if not any(trial.changes(kind) for kind in (Call, Period, Realm)):
        return
    was, now = trial.base.realm.policy.calendar, trial.realm.policy.calendar

    def is_late(due: datetime, since: datetime = trial.now) -> bool:
        return day_of(due) > after(day_of(since), was.is_banking_day)

    moved = [call.due for before, call in trial.changes(Call) if before and before.due < call.due and is_late(call.due)]
    if moved:
        calls = "the deadline of 1 call" if len(moved) == 1 else f"the deadlines of {len(moved):,} calls"
        yield Concern(f"It moves {calls} past the next banking day, to {spoken(max(moved))}.", "extend-deadline")
    for before, period in trial.changes(Period):
        if before and before.last_day < period.last_day:
            yield Concern(f"It moves the end of cooling-off to {period.last_day}.", "extend-deadline")
    # An outage or a closure also moves the deadlines of calls that are still to be made.
    starts = [max(each.start, trial.now) for each in now.wire_outages if each not in was.wire_outages]
    for notice in [] if moved else [*starts, trial.now]:
        if was.assessment_due(notice) < (due := now.assessment_due(notice)) and is_late(due, notice):
            why = f"An assessment made on {day_of(notice)} would not be due until {spoken(due)}."
            yield Concern(why, "extend-deadline")
            return


def _cuts_short(trial: Trial) -> Iterator[Concern]:
    for before, recovery in trial.changes(Recovery):
        if before and before.stage == "haircuts":
            if recovery.days < before.days:
                why = f"It cuts the {before.days} haircut days that were approved to {recovery.days}."
                yield Concern(why, "haircuts", recovery.id)
            if recovery.bankruptcy > before.bankruptcy:
                yield Concern("It brings close-out netting of every contract.", "haircuts", recovery.id)


def _members(trial: Trial) -> Iterator[Concern]:
    if not (changed := trial.changes(Member)) or not _is_case_open(trial):
        return
    resizing: GateName = (
        "resize-fund" if "resize-fund" in trial.ledger.rules[trial.realm.rules].edition.gates else "correction"
    )
    for before, member in changed:
        if (old := before.gf_requirement if before else 0) != member.gf_requirement:
            sums = f"from {trial.money(old)} to {trial.money(member.gf_requirement)}"
            yield Concern(f"It changes the requirement of {member.id} {sums} while a default is open.", resizing)
        if before and standing(before) != standing(member):
            yield Concern(f"It makes {member.id} {standing(member)} while a default is open, which changes who pays.")
        if before and before.guarantee != member.guarantee and defaults.open_case_of(trial.ledger, member.id):
            yield Concern(f"It changes the guarantee of {member.id}, whose default is open.")


def _funds(trial: Trial) -> Iterator[Concern]:
    """The margin of a member in good standing changes daily, and bears nobody's loss."""
    if "ledger" not in vars(trial):
        return
    declared = (each for each in postings_of(trial) if BANK in each[:2] or each.source.startswith(CLEARINGHOUSE))
    is_open = _is_case_open(trial)
    for (owner, fund), change in moved_funds(declared).items():
        bears = owner == CLEARINGHOUSE or fund == "gf_deposit" or defaults.open_case_of(trial.ledger, owner)
        if fund.endswith("_drawn") and change > 0:
            yield Concern(f"It counts {trial.money(change)} of liquidity as cash in hand.")
        elif is_open and bears:
            how = f"{'raises' if change > 0 else 'lowers'} by {trial.money(abs(change))}"
            yield Concern(f"It {how} the {fund_name(fund)} of {name_of(owner).replace('The', 'the', 1)}.")
    if paid := sum(payout.amount for payout in trial.ledger.payouts):
        yield Concern(f"It pays out {trial.money(paid)}.")


def _stand_downs(trial: Trial) -> Iterator[Concern]:
    for before, case in trial.changes(Case):
        if before and before.status != case.status == "stood-down":
            if any(
                gate.case == case.id and gate.state == "open" and gate.votes for gate in trial.base.all(Gate).values()
            ):
                yield Concern(f"It ends {case.id}, on which officers have begun to vote.")
            if any(call.member == case.member and call.state == "overdue" for call in trial.all(Call).values()):
                yield Concern(f"It ends {case.id} while {case.member} has a call overdue.")
