"""What follows from any change, whoever makes it: calls are noticed, payouts ordered, and workflows told."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime

from activities import calls, contract_watch, notices, settlement, tasks
from activities.steps import EVERYTHING
from playbook import haircuts
from playbook.gates import Gate
from playbook.money import Cents, plain_shares
from playbook.records import Call, Case, Period, Recovery
from playbook.requests import Deliver, PayOut
from playbook.tasks import Task
from store.database import Store
from store.records import Book, Day, Marking, Notice
from store.transaction import Transaction


@contextmanager
def transaction(
    store: Store, actor: str, now: datetime | None = None, keep: tuple[str, set[str]] | None = None
) -> Iterator[Transaction]:
    """A write with its consequences. `keep` takes one workflow's news, which then does not go by the outbox."""
    with store.write(actor, now) as tx:
        yield tx
        tx.actor = "system"
        contract_watch.keep_watch(tx)
        if "ledger" in vars(tx):
            haircuts.pay_collects(tx.ledger)
            calls.announce(tx)
            _order_payouts(tx)
        _deliver_notices(tx)
        _tell_workflows(tx)
        if keep:
            keep[1].update(tx.news.pop(keep[0], ()))


def _order_payouts(tx: Transaction) -> None:
    batches: dict[tuple[str, str], dict[str, Cents]] = defaultdict(lambda: defaultdict(int))
    for case, reason, portfolio, amount in tx.ledger.payouts:
        batches[case, reason][portfolio] += amount
    for (case, reason), amounts in batches.items():
        section = {"R": "3.9"}.get(case[0], "3.8")
        summary = f"{reason}: {tx.money(sum(amounts.values()))} to be paid out"
        tx.note("funds.paid-out", section, case, summary, reason=reason, amounts=plain_shares(amounts))
        tasks.errand(tx, case, summary, section, PayOut(reason=reason, amounts=amounts))


def _deliver_notices(tx: Transaction) -> None:
    """Members must get theirs, by hand if need be. Staff have their inbox, so mail to them is a courtesy."""
    sent = [notice for notice in tx.appended(Notice) if notice.released]
    if outward := [notice for notice in sent if notice.audience in ("member", "guarantor")]:
        title = f"Send {notices.counted(len(outward), 'notice')}: {outward[0].subject}"
        tasks.errand(tx, outward[0].case, title, "3.3", Deliver(messages=notices.messages(tx, outward)))
    if (inward := [notice for notice in sent if notice.audience == "staff"]) and tx.realm.kind == "live":
        request = Deliver(messages=notices.messages(tx, inward))
        tasks.errand(tx, inward[0].case, f"Send: {inward[0].subject}", "3.3", request, courtesy=True)


def _tell_workflows(tx: Transaction) -> None:
    for earlier, gate in tx.changes(Gate):
        if earlier and earlier.state != gate.state:
            tx.news[gate.case].add(gate.id)
    for was, task in tx.changes(Task):
        if was or task.workflow == task.id:
            tx.news[task.workflow].add(task.id)
    shifted = False
    for before, case in tx.changes(Case):
        if not before or (before.status, before.dmc_requested) != (case.status, case.dmc_requested):
            tx.news[case.id].add("status")
        if before and before.revision != case.revision:
            tx.news[case.id].add("loss")
        shifted |= not before or (before.status, before.origins) != (case.status, case.origins)
    for _, period in tx.changes(Period):
        if not period.closed:
            tx.news[period.id].add(EVERYTHING)
    if changed := tx.changes(Call):
        running = {call.case for call in tx.ledger.calls.values() if calls.is_running(call)}
        for old, call in changed:
            begun = calls.is_running(call) and not (old and calls.is_running(old) and old.due == call.due)
            if begun or (old and calls.is_running(old) and (call.case not in running or call.kind == "guarantee")):
                tx.news[call.case].add("calls")
    if shifted or any(tx.changes(kind) for kind in (Book, Day, Recovery)):
        settlement.keep_marking(tx)
        for marking in tx.all(Marking).values():
            if not marking.closed:
                tx.news[marking.id].add("days")
    if any(tx.changes(kind) for kind in (Case, Call, Day, Recovery, Book)) and (recovery := tx.ledger.open_recovery()):
        tx.news[recovery.id].add("ledger")
