"""Random scenarios in which the operator slips, and corrects it, and in which money comes and goes late."""

from datetime import datetime, timedelta
from random import Random

import yaml

from tests.simulation.reference.arithmetic import day_after, is_business_day, money

WHY = {"reason": "It was entered by mistake"}


def add_mistakes(seed, path):
    """Three kinds of entry, each with what follows it. One that no longer fits when its time comes is refused."""
    scenario, random = yaml.safe_load(path.read_text()), Random(f"mistakes/{seed}")
    began = min(datetime.fromisoformat(default["at"]) for default in scenario["defaults"])
    events = []
    for slip in random.sample(SLIPS, 3):
        moment = began
        for event in slip(random, began):
            moment += timedelta(minutes=random.choice([7, 47, 47, 1447]))
            moment += timedelta(hours=2 * (moment.hour in (1, 2)))  # Not in the hour of a clock change.
            events.append({"at": f"{moment:%Y-%m-%d %H:%M}", **event})
    if sum(datetime.fromisoformat(default["at"]) == began for default in scenario["defaults"]) > 1:
        # Defaults of one instant race for the first call's number, so a slip on it would differ from run to run.
        events = [event for event in events if "SLIP-1" not in event.values()]
    scenario["events"] = sorted(events, key=lambda event: event["at"])
    path.write_text(yaml.safe_dump(scenario, default_flow_style=None, width=200))


def _amount(random):
    return random.randint(1, random.choice([300_00, 5000_00]))


def payment_that_never_came(random, began):
    yield {"do": "record-payment", "call": "C-000001", "amount": money(random.randint(1, 20_00)), "reference": "SLIP-1"}
    yield {"do": "reverse-payment", "payment": "SLIP-1", **WHY}


def mistyped_loss(random, began):
    amount = _amount(random)
    yield {"do": "revise-loss", "case": "D-0001", "amount": money(amount), "reason": "From the day's report"}
    yield {"do": "revise-loss", "case": "D-0001", "amount": money(-amount), **WHY}


def outage_that_was_none(random, began):
    yield {"do": "wire-outage", "until": f"{began + timedelta(days=3):%Y-%m-%d} 12:00", "reason": "The bank rang"}
    yield {"do": "undo-outage", **WHY}


def closure_that_was_none(random, began):
    day = day_after(began.date(), is_business_day, count=3)
    yield {"do": "closure", "day": str(day), "reason": "A rumour"}
    yield {"do": "undo-closure", "day": str(day), **WHY}


def recovery_and_late_costs(random, began):
    yield {"do": "recover", "case": "D-0001", "amount": money(_amount(random)), "reference": "LATE-1"}
    yield {"do": "revise-loss", "case": "D-0001", "amount": money(_amount(random)), "kind": "cost", "reason": "Counsel"}


def recovery_that_never_came(random, began):
    yield {"do": "recover", "case": "D-0001", "amount": money(_amount(random)), "reference": "SLIP-2"}
    yield {"do": "reverse-payment", "payment": "SLIP-2", **WHY}


SLIPS = (
    payment_that_never_came,
    mistyped_loss,
    outage_that_was_none,
    closure_that_was_none,
    recovery_and_late_costs,
    recovery_that_never_came,
)
