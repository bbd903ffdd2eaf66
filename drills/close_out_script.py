"""What scripted people do in a close-out."""

from datetime import timedelta

from activities.close_out import ProposeCloseOut, close_out_of
from drills.cast import OPERATOR, Cast
from drills.moves import Act, Move, untried
from drills.scenario import ScriptedCloseOut
from playbook.calendar import day_of
from playbook.close_out import Defer, Leg, Plan, Transfer
from playbook.records import Case
from playbook.tasks import Task
from store.transaction import Transaction

REVIEW_AFTER = timedelta(days=90)


def plan_for(tx: Transaction, case: Case, script: ScriptedCloseOut) -> Plan:
    """The scenario's close-out. What has no price stays open."""
    legs: list[Leg] = []
    if script.to and script.prices:
        legs += [Transfer(origin=origin, to=script.to, prices=script.prices) for origin in case.origins]
    legs.append(Defer(review_on=day_of(tx.now) + REVIEW_AFTER))
    return Plan(legs=tuple(legs), costs=script.costs)


def propose_again(tx: Transaction, case: Case, script: ScriptedCloseOut) -> None:
    """A further failure of a member in default brings a close-out of its own."""
    ProposeCloseOut(case=case.id, plan=plan_for(tx, case, script)).apply(tx)


def moves(tx: Transaction, cast: Cast, case: Case, script: ScriptedCloseOut, tasks: list[Task]) -> list[Move]:
    """For a case's open tasks that no plain evidence completes."""
    if not (wanted := [task for task in tasks if task.action == ProposeCloseOut.verb]):
        return []
    tried = bool(close_out_of(tx, case.id).results)
    plan = plan_for(tx, case, ScriptedCloseOut() if tried else script)
    return untried(tx, Act(wanted[0].id, OPERATOR, ProposeCloseOut(case=case.id, plan=plan).apply))
