"""Settlement cycles, haircuts, tear-ups and reimbursement (§3.9, §3.10)."""

from collections import Counter
from datetime import date
from fractions import Fraction

from tests.simulation.reference.arithmetic import cents, day_after, deadline, is_business_day, money, pro_rata
from tests.simulation.reference.waterfall import meet, unmet
from tests.simulation.reference.world import Call, Recovery


def leave_uncovered(world, default, amount):
    if not amount:
        return
    default.uncovered += amount
    if world.tear_up == "full":
        world.uncovered += amount
        return
    if not world.recovery:
        days = min(int(world.decisions.get("haircut_days", 3)), max(5 - world.periods[-1].haircut_days, 0))
        world.silent("no haircut day is left in the period", not days)
        last = date.fromisoformat(world.cycles[-1]["date"]) if world.cycles else None
        world.silent("two windows in a row", last and day_after(last, is_business_day) >= world.now.date())
        world.recovery = Recovery(0, days or 1)
    world.recovery.balance -= amount


def settle(world, cycle):
    if world.tear_up == "full":
        return
    prices = {symbol: Fraction(price) for symbol, price in cycle.get("prices", {}).items()}
    gains = {account: world.gain(lots, prices) for account, lots in world.accounts.items()}
    for row in world.table(cycle.get("variation", [])):
        gains[row["member"], row["origin"], row["account"]] = cents(row["amount"])
    world.price |= prices
    net = Counter()
    for (member, origin, _), gain in gains.items():
        net[member, origin] += gain
    in_window = world.recovery and world.recovery.days_left
    for member, default in world.defaults.items():
        moves = {origin: net.pop((member, origin), 0) for origin in default.origins}
        if any(moves.values()) and in_window:
            _move_in_window(world, default, moves)
        elif any(moves.values()):
            world.silent("variation for a defaulter without positions, outside a window", "variation" in cycle)
            world.silent("a default with an uncovered loss moves outside a window", default.uncovered)
            default.loss.subtract(moves)
            leave_uncovered(world, default, meet(world, default) - default.uncovered)
    if in_window:
        _haircut(world, net, gains)


def _move_in_window(world, default, moves):
    if default.uncovered:
        customers = moves.get("customer") and (not unmet(default, "customer") or moves["customer"] > 0)
        world.silent("the customer account of a spent default moves", customers)
        return
    default.loss.subtract(moves)
    default.uncovered = meet(world, default)
    world.silent("a default's resources run out within a cycle", default.uncovered)
    world.recovery.balance -= sum(moves.values()) + default.uncovered


def _haircut(world, net, gains):
    recovery, due = world.recovery, deadline("pay", world.now)
    pays = [Call("pay", member, origin, -amount, due, None) for (member, origin), amount in net.items() if amount < 0]
    world.calls += pays
    available = recovery.balance + sum(call.amount for call in pays)
    in_full = sum(amount for (member, _), amount in net.items() if amount > 0 and member in world.defaults)
    collects = {f"{m}/{origin}": n for (m, origin), n in net.items() if n > 0 and m not in world.defaults}
    paid = min(sum(collects.values()), max(available - in_full, 0))
    haircuts = pro_rata(sum(collects.values()) - paid, collects)
    passed_on = {}
    for member in world.requirement:
        gained = {
            f"{m}/{name}": gain for (m, origin, name), gain in gains.items() if (m, origin) == (member, "customer")
        }
        passed_on |= pro_rata(haircuts.get(f"{member}/customer", 0), gained)
    recovery.collecting = {member for (member, origin), amount in net.items() if amount > 0 and origin == "house"}
    recovery.balance = available - in_full - paid
    recovery.haircuts.append(haircuts)
    recovery.days_left -= 1
    world.periods[-1].haircut_days += 1
    if not recovery.days_left:
        recovery.ends = due if pays else world.now
    world.cycles.append(
        {
            "date": world.now.date().isoformat(),
            "available": money(available),
            "haircuts": {portfolio: money(amount) for portfolio, amount in haircuts.items()},
            "customer_haircuts": {account: money(amount) for account, amount in passed_on.items()},
        }
    )


def conclude(world):
    recovery, world.recovery = world.recovery, None
    if recovery.balance < 0 or world.decisions.get("tear_up") == "full":
        world.tear_up = "full"
        world.accounts.clear()
    elif world.open_in_default():
        world.tear_up = "partial"
        _tear_up_partially(world)
    world.uncovered += max(-recovery.balance, 0)
    _reimburse(world, recovery)


def _tear_up_partially(world):
    defaulted = world.open_in_default()
    for symbol in world.price:
        net = sum(lots.pop(symbol, 0) for lots in defaulted)
        opposite = {f"{m}/{name}": lots for (m, _, name), lots in world.accounts.items() if lots[symbol] * net < 0}
        offers = Counter()
        for offer in world.decisions.get("volunteers", []):
            if offer["symbol"] == symbol and (account := f"{offer['member']}/{offer['account']}") in opposite:
                offers[account] += int(offer["quantity"])
                world.silent("a volunteer offers more than it holds", offers[account] > abs(opposite[account][symbol]))
                offers[account] = min(offers[account], abs(opposite[account][symbol]))
        torn = Counter(pro_rata(abs(net), offers))
        remaining = {account: abs(lots[symbol]) - torn[account] for account, lots in opposite.items()}
        torn.update(pro_rata(abs(net) - torn.total(), remaining))
        for account, lots in torn.items():
            opposite[account][symbol] += lots if net > 0 else -lots
            world.torn_up[f"{account}/{symbol}"] += lots


def _reimburse(world, recovery):
    tranches = list(reversed(recovery.haircuts))
    for default in reversed(world.defaults.values()):
        paid = Counter()
        for call in world.calls:
            if call.default is default and (call.kind, call.state) == ("assessment", "paid"):
                paid[call.member] += call.amount
        unpaid = paid != +default.shares["assessments"]
        world.silent(
            "a non-payer's assessment is reimbursed",
            unpaid and recovery.balance > sum(sum(t.values()) for t in tranches),
        )
        tranches += [paid, default.shares["survivors_gf"]]
    left, earlier = max(recovery.balance, 0), bool(world.reimbursed)
    for n, tranche in enumerate(tranches):
        for party, share in pro_rata(left, tranche).items():
            member = party.partition("/")[0]
            world.silent("a member in default is reimbursed", member in world.defaults)
            world.silent("a tranche is reimbursed a second time", earlier and n >= len(recovery.haircuts))
            world.reimbursed[member] += share
            left -= share
