"""Daily marks of positions in default, and variation margin gains haircuts (§3.9)."""

from collections.abc import Mapping
from datetime import date

import polars as pl

from playbook import calls, funds
from playbook.ledger import BANK, MARKET, Ledger, added, suspense
from playbook.members import Origin
from playbook.model import Refusal
from playbook.money import Cents, pro_rata
from playbook.pro_rata_tables import pro_rata_within
from playbook.records import Cycle, Recovery
from playbook.waterfall import CLEARINGHOUSE

OWED = "/collects"


def by_portfolio(variation: pl.DataFrame) -> dict[str, Cents]:
    """Net each member's accounts to one house and one customer amount."""
    net = variation.group_by("member", "origin").agg(pl.col("amount").sum())
    return dict(sorted((f"{member}/{origin}", amount) for member, origin, amount in net.iter_rows() if amount))


def days_left(ledger: Ledger, recovery: Recovery) -> int:
    """The longest that this window can be, given the other windows of its cooling-off period."""
    others = (each for each in ledger.recoveries.values() if each.period == recovery.period and each.id != recovery.id)
    return max(ledger.edition(recovery).haircut_days.most - sum(len(each.cycles) for each in others), 0)


def set_window(ledger: Ledger, number: str, days: int) -> Recovery:
    """Open the window from the next cycle, or change its length while it runs."""
    recovery = ledger.recoveries[number]
    least, most = max(len(recovery.cycles), 1), days_left(ledger, recovery)
    if not least <= days <= most:
        raise Refusal(f"{days} haircut days are not possible. This window can have {least} to {most} (§3.9).")
    return start_cycles(ledger, recovery, days)


def start_cycles(ledger: Ledger, recovery: Recovery, days: int) -> Recovery:
    first_day = recovery.first_day or ledger.calendar.next_cycle(ledger.now)
    ledger.recoveries[recovery.id] = recovery.but(stage="haircuts", days=days, first_day=first_day)
    return ledger.recoveries[recovery.id]


def mark(ledger: Ledger, day: date, gains: Mapping[str, Cents]) -> dict[str, Cents]:
    """Revise each default's loss by the day's move. Gives the moves of the portfolios that are not in default."""
    recovery = ledger.open_recovery()
    others = dict(gains)
    for (member, origin), case in ledger.portfolios_in_default().items():
        if not (loss := -others.pop(f"{member}/{origin}", 0)):
            continue
        if recovery and recovery.takes(day):
            _mark_in_cycle(ledger, recovery, case, origin, loss, f"Marked on {day}")
        else:
            ledger.add_loss(case, origin, loss, f"Marked on {day}")
    return others


def _mark_in_cycle(ledger: Ledger, recovery: Recovery, number: str, origin: Origin, loss: Cents, cause: str) -> None:
    case = ledger.cases[number]
    gap = case.gap.of(origin)
    # Customers keep whatever they gain beyond what others bore for them, so such a move is never left in the gap.
    customers_gain = origin == "customer" and funds.own_funds(ledger, case, case.loss).customer_rest + gap + loss < 0
    if funds.is_spent(ledger, case, origin) and not customers_gain:
        ledger.update(number, gap=case.gap.plus(origin, loss), recovery=recovery.id)
        return
    if customers_gain:
        ledger.update(number, gap=case.gap.plus(origin, -gap))
        loss += gap
    ledger.add_loss(number, origin, loss, cause, owed_to=suspense(recovery.id))


def fix_cycle(ledger: Ledger, number: str, day: date, gains: Mapping[str, Cents], outside: Cents) -> Cycle:
    """Fix a day's pays, collects and haircuts.

    `gains` are the portfolios that pay or collect. `outside` is the net gain of those that the plan does not cover.
    """
    recovery, here = ledger.recoveries[number], suspense(number)
    gains = added(gains, recovery.paybacks)
    pays = {portfolio: -gain for portfolio, gain in gains.items() if gain < 0}
    collects = {portfolio: gain for portfolio, gain in gains.items() if gain > 0}
    failed = {f"{member}/customer" for member, _ in ledger.portfolios_in_default()}
    in_full = {portfolio: gain for portfolio, gain in collects.items() if portfolio in failed}
    ordinary = added(collects, in_full, -1)

    brought_forward = ledger.balance(here) - sum(recovery.voluntary.values())
    ledger.post(here, MARKET, outside)
    for call in calls.levy(ledger, number, "pay", pays):
        if (case := ledger.default_of(call.member)) and call.origin in case.origins:
            calls.join(ledger, call, case.id)
    available = ledger.balance(here)
    shortfall = sum(ordinary.values()) - max(available - sum(in_full.values()), 0)
    haircuts = pro_rata(max(shortfall, 0), ordinary)
    paid = added(ordinary, haircuts, -1)
    ledger.post(here, OWED, sum(in_full.values()) + sum(paid.values()))

    cycle = Cycle(
        day=day,
        brought_forward=brought_forward,
        pays=pays,
        collects=collects,
        voluntary=recovery.voluntary,
        available=available,
        haircuts=haircuts,
        carried_forward=ledger.balance(here),
    )
    ledger.recoveries[number] = recovery.but(
        cycles=(*recovery.cycles, cycle),
        voluntary={},
        paybacks={},
        owed=tuple(each for each in (*recovery.owed, in_full, paid) if each),
        tranches=(*_tranches_before(recovery), added(haircuts, _as_tranche(recovery.voluntary))),
    )
    return cycle


def _as_tranche(voluntary: Mapping[str, Cents]) -> dict[str, Cents]:
    return {f"{member}/voluntary": amount for member, amount in voluntary.items()}


def _tranches_before(recovery: Recovery) -> tuple[dict[str, Cents], ...]:
    return recovery.tranches[: len(recovery.cycles)]


def contribute(ledger: Ledger, number: str, member: str, amount: Cents) -> None:
    """A voluntary contribution joins the balance, and is repaid with the haircuts of the next cycle."""
    recovery = ledger.recoveries[number]
    voluntary = added(recovery.voluntary, {member: amount})
    ledger.post(BANK, suspense(number), amount)
    tranches = (*_tranches_before(recovery), _as_tranche(voluntary))
    ledger.recoveries[number] = recovery.but(voluntary=voluntary, tranches=tranches)


def customer_shares(variation: pl.DataFrame, haircuts: Mapping[str, Cents]) -> pl.DataFrame:
    """Pass each customer portfolio's haircut on to its accounts that gained, pro rata."""
    gained = variation.filter(pl.col("origin") == "customer", pl.col("amount") > 0)
    cuts = {key.removesuffix("/customer"): cut for key, cut in haircuts.items() if key.endswith("/customer")}
    gained = gained.filter(pl.col("member").is_in(list(cuts))).sort("member", "account")
    return gained.select(
        "member", "account", gain="amount", haircut=pro_rata_within(gained, "member", cuts, pl.col("amount"))
    )


def pay_collects(ledger: Ledger) -> None:
    """Pay collects as far as the cash is in hand. Liquidity that was drawn stands in for calls still to be paid."""
    for recovery in [each for each in ledger.recoveries.values() if each.owed]:
        balance = ledger.balance(suspense(recovery.id))
        awaited = sum(call.outstanding for call in calls.receivables(ledger))
        undrawn = (item for case in ledger.cases.values() if case.met_revision is None for item in case.items)
        awaited += sum(max(item.amount, 0) for item in undrawn if item.owed_to == suspense(recovery.id))
        liquidity = sum(ledger.fund(CLEARINGHOUSE, f"{source}_drawn") for source in ("credit_line", "insurance"))
        awaited = max(awaited - liquidity, 0)
        lost = min(recovery.dishonoured, max(-balance, 0))
        cash = sum(sum(each.values()) for each in recovery.owed) + max(balance, 0) - awaited - lost
        if cash <= 0:
            continue
        owed = []
        for collects in recovery.owed:
            paid = pro_rata(cash, collects, collects)
            cash -= sum(paid.values())
            owed.append(added(collects, paid, -1))
            for portfolio, amount in paid.items():
                ledger.pay_out(OWED, portfolio, amount, recovery.id, "Collects")
        ledger.recoveries[recovery.id] = recovery.but(owed=tuple(each for each in owed if each))
