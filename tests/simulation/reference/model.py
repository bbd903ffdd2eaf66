"""What a scenario must come to. It is written from the plan's readings alone, and imports nothing of the product."""

from collections import Counter
from datetime import date, datetime, timedelta

from tests.simulation.reference import recovery
from tests.simulation.reference.arithmetic import CHICAGO, at, cents, day_after, is_business_day, money
from tests.simulation.reference.close_out import cftc_notice, close_out
from tests.simulation.reference.waterfall import meet
from tests.simulation.reference.world import Default, Period, World

MINUTE = timedelta(minutes=1)


def expected(path):
    """The result, and the questions on the way to it that the readings leave open."""
    world = World(path)
    failures = [(datetime.fromisoformat(d["at"]).replace(tzinfo=CHICAGO), d) for d in world.scenario["defaults"]]
    cycles = {at(date.fromisoformat(cycle["date"]), 15): cycle for cycle in world.scenario.get("cycles", [])}
    planned = [*cycles, *(moment for moment, _ in failures)]
    world.now = min(planned) - MINUTE
    while moments := [moment for moment in (*planned, *_deadlines(world)) if moment > world.now]:
        world.now = min(moments)
        failing = [script for moment, script in failures if moment == world.now]
        _take_payments(world)
        if world.now == at(world.now.date(), 15) and is_business_day(world.now.date()):
            world.silent("a default at the instant of a cycle", failing)
            recovery.settle(world, cycles.get(world.now, {}))
        _declare(world, failing)
        if world.recovery and world.recovery.ends and world.recovery.ends <= world.now:
            recovery.conclude(world)
    return _result(world), world.silences


def _deadlines(world):
    for call in world.calls:
        if call.state == "open":
            yield from (call.due - MINUTE, call.due)
    if world.recovery and world.recovery.ends:
        yield world.recovery.ends
    elif world.recovery:
        today = world.now.date()
        yield from (at(day, 15) for day in (today, day_after(today, is_business_day)) if is_business_day(day))


def _take_payments(world):
    for call in world.calls:
        pays = call.member not in world.scenario.get("non_payers", [])
        if call.state == "open" and pays and call.due - MINUTE <= world.now:
            call.state = "paid"
            if call.kind == "restoration":
                world.funds[call.member]["gf_deposit"] += call.amount


def _has_quorum(world, script):
    chief, needed = ("president", 3) if world.edition == "ccus-2026" else ("head-of-clearing", 2)
    return "votes" not in script or len({chief, "cro", "cfo", "cco"} & set(script["votes"])) >= needed


def _declare(world, failing):
    scripts = {call.member: {} for call in world.calls if call.state == "open" and call.due <= world.now}
    for script in failing:
        if _has_quorum(world, script):
            scripts[script["member"]] = script
        else:
            world.silent("an insolvency that is not declared", script.get("ground") == "insolvent")
            world.silent("a refused default of a member that misses a call", script["member"] in scripts)
    declared = [_open(world, member, scripts[member]) for member in sorted(scripts)]
    for default in filter(None, declared):
        close_out(world, default)
        recovery.leave_uncovered(world, default, meet(world, default))


def _open(world, member, script):
    world.silent("a default after a full tear-up", world.tear_up == "full")
    world.silent("a default between the last cycle and the tear-up", world.recovery and world.recovery.ends)
    loss = Counter({origin: cents(amount) for origin, amount in script.get("unpaid", {}).items()})
    for call in world.calls:
        if (call.member, call.state) == (member, "open"):
            world.silent(
                "a defaulter owes a customer pay not yet due", call.origin == "customer" and call.due > world.now
            )
            call.state = "a claim"
            loss[call.origin] += 0 if call.kind == "restoration" else call.amount
    world.silent(
        "a member fails while it may be owed a collect", world.recovery and member in world.recovery.collecting
    )
    if member in world.defaults:
        world.silent("a further failure of a member in default")
        return None
    today = world.now.date()
    if not world.periods or today > world.periods[-1].last_day:
        world.silent("a window runs on into a new period", world.recovery)
        world.periods.append(Period(today, today))
    world.periods[-1].last_day = day_after(today, is_business_day, count=5)
    origins = ("house", "customer") if loss["customer"] else ("house",)
    default = world.defaults[member] = Default(member, world.now, origins, world.periods[-1], script, loss)
    default.notice = cftc_notice(world, default)
    return default


def _amounts(table):
    return {key: money(amount) for key, amount in table.items() if amount > 0}


def _default_result(world, default):
    result = {
        "member": default.member,
        "declared_at": default.at.isoformat(),
        "cftc_notice": default.notice,
        "loss": _amounts(default.loss),
        "waterfall": _amounts(default.drawn["house"] + default.drawn["customer"]),
        "survivors_gf": _amounts(default.shares["survivors_gf"]),
        "assessments": _amounts(default.shares["assessments"]),
        "uncovered": money(default.uncovered),
    }
    for kind in ("assessment", "restoration"):
        dues = {call.due for call in world.calls if call.default is default and call.kind == kind}
        result[f"{kind}_due"] = max(dues).isoformat() if dues else None
    restorations = Counter()
    for call in world.calls:
        if call.default is default and call.kind == "restoration":
            restorations[call.member] += call.amount
    return result | {"restorations": _amounts(restorations)} | ({"auction": default.auction} if default.auction else {})


def _outcome(world):
    if not world.defaults:
        return "no-default"
    if world.tear_up:
        return f"{world.tear_up}-tear-up"
    if world.cycles:
        return "haircuts"
    return "positions-open" if world.open_in_default() else "covered"


def _result(world):
    return {
        "outcome": _outcome(world),
        "defaults": [_default_result(world, default) for default in world.defaults.values()],
        "cooling_off": [{"first_day": str(p.first_day), "last_day": str(p.last_day)} for p in world.periods],
        "cycles": world.cycles,
        "tear_up": dict(+world.torn_up),
        "reimbursed": _amounts(world.reimbursed),
        "uncovered": money(world.uncovered),
    }
