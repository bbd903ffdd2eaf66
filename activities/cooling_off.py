"""The end of a cooling-off period (§3.11)."""

from activities.mechanisms import notices
from activities.mechanisms.steps import Step, Waiting, step
from playbook.defaults import period_ends
from playbook.records import Period
from store.transaction import Transaction


@step
def await_end_of_cooling_off(tx: Transaction, step: Step) -> None:
    """Wait out the cooling-off period, which each new default moves."""
    period = tx.get(Period, step.case)
    if tx.now < period_ends(period):
        raise Waiting(until=period_ends(period))
    tx.put(period.but(closed=True))
    tx.note("cooling-off.ended", "3.11", period.id, f"Cooling-off ended with {period.last_day}")


@step
def send_closing_notices(tx: Transaction, step: Step) -> None:
    """Tell each member its requirement and its assessment exposure."""
    if tx.ledger.terminated:
        return
    period, caps = tx.get(Period, step.case), tx.ledger.rules[tx.realm.rules].edition.assessments
    each = {
        m: {"period": period, "caps": caps, "deposit": tx.ledger.fund(m, "gf_deposit")} for m in tx.ledger.survivors()
    }
    notices.send(tx, period.id, "3.11", "cooling-off", each)
