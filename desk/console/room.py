"""The default room, and the pages behind it: tasks, calls, the books and the roster."""

import yaml
from fastapi import APIRouter, Response

from activities import haircuts
from activities.mechanisms import tasks
from desk import close_out_views, views
from desk.console import overview
from desk.console.visits import Insider, found
from playbook import funds
from playbook.members import Clearinghouse
from playbook.records import Case
from playbook.requests import Deliver, Publish
from playbook.roster import Person
from playbook.tasks import Task
from playbook.waterfall import CLEARINGHOUSE
from store.records import Moved, Notice, Payment
from store.transaction import Transaction

router = APIRouter()
_ENTRIES_SHOWN = 8
_ALTERNATIVES = {"record-fill": ("record-fills", "end-order"), "accept-transfer": ("refuse-transfer",)}
"""The other actions that answer a task, by its own."""


def _default(tx: Transaction, case: Case) -> dict[str, object]:
    return {
        "case": case,
        "view": views.case_view(tx, case),
        "levels": overview.levels(tx, case),
        "close_out": close_out_views.progress(tx, case.id) if case.declared_at else None,
    }


def _surroundings(tx: Transaction, case: str = "") -> dict[str, object]:
    ledger, related = tx.ledger, views.belonging_to(tx, case)
    recoveries = [each for each in ledger.recoveries.values() if not case or each.id in related]
    return {
        "waits": views.waits(tx, case or None),
        "collections": overview.collections(call for call in ledger.calls.values() if not case or call.case in related),
        "recoveries": [(each, haircuts.balance(tx, each.id)) for each in recoveries],
        "weeks": overview.weeks(tx),
        "entries": views.latest(tx, _ENTRIES_SHOWN, case, sign_ins=False),
    }


@router.get("/room")
async def room(visit: Insider) -> Response:
    def facts(tx: Transaction) -> dict[str, object]:
        cases = list(tx.ledger.cases.values())
        return _surroundings(tx) | {
            "running": [_default(tx, case) for case in cases if case.status in ("potential", "declared")],
            "ended": [case for case in cases if case.status not in ("potential", "declared")],
            "book": tx.book,
            "has_officers": any(set(person.roles) - {"operator"} for person in tx.all(Person).values()),
        }

    return await visit.page("room.html", facts)


@router.get("/defaults/{case}")
async def default(visit: Insider, case: str) -> Response:
    def facts(tx: Transaction) -> dict[str, object]:
        own = found(tx, Case, case)
        notices = [n for n in tx.all(Notice).values() if n.case == case and n.audience in ("cftc", "public")]
        return _surroundings(tx, case) | {"default": _default(tx, own), "bills": funds.bills(own), "notices": notices}

    return await visit.page("default.html", facts)


@router.get("/tasks")
async def task_list(visit: Insider) -> Response:
    def facts(tx: Transaction) -> dict[str, object]:
        every = [task for task in tx.all(Task).values() if not task.courtesy]
        return {"open": [t for t in every if t.is_open], "closed": [t for t in reversed(every) if not t.is_open][:100]}

    return await visit.page("tasks.html", facts)


@router.get("/tasks/{task}")
async def one_task(visit: Insider, task: str) -> Response:
    def facts(tx: Transaction) -> dict[str, object]:
        own = found(tx, Task, task)
        request = own.request and tasks.in_full(tx, own.request)
        texts = []
        if isinstance(request, Deliver):
            texts = [(f"To {m.to} {' '.join(m.addresses)}", f"{m.subject}\n\n{m.text}") for m in request.messages]
        elif isinstance(request, Publish):
            texts = [("To be published", f"{request.subject}\n\n{request.text}")]
        elif request:
            document = request.model_dump(mode="json", exclude_none=True)
            texts = [("What is asked", yaml.safe_dump(document, sort_keys=False, allow_unicode=True))]
        notices = [n for n in tx.all(Notice).values() if n.case == own.case and n.id in own.instructions]
        return {"task": own, "texts": texts, "notices": notices, "alternatives": _ALTERNATIVES.get(own.action, ())}

    return await visit.page("task.html", facts)


@router.get("/calls")
async def calls(visit: Insider, case: str = "") -> Response:
    def facts(tx: Transaction) -> dict[str, object]:
        chosen = [call for call in tx.ledger.calls.values() if case in ("", call.case)]
        ids = {call.id for call in chosen}
        return {
            "case": case,
            "calls": sorted(chosen, key=lambda call: not call.outstanding),
            "collections": overview.collections(chosen),
            "payments": [
                p
                for p in reversed(tx.all(Payment).values())
                if p.call in ids or (not p.call and case in ("", p.case or case))
            ],
        }

    return await visit.page("calls.html", facts)


@router.get("/books")
async def books(visit: Insider) -> Response:
    def facts(tx: Transaction) -> dict[str, object]:
        own = {fund: tx.ledger.fund(CLEARINGHOUSE, fund) for fund in Clearinghouse.model_fields}
        return {"book": tx.book, "ledger": tx.ledger, "own": own, "positions": tx.positions.height}

    return await visit.page("books.html", facts)


@router.get("/roster")
async def roster(visit: Insider) -> Response:
    def facts(tx: Transaction) -> dict[str, object]:
        return {
            "people": list(tx.all(Person).values()),
            "links": not visit.site.uses_provider and tx.realm.kind == "live",
            "locked": tx.realm.roster_locked,
            "changes": [w for w in views.waits(tx) if w.case in tx.all(Moved) and ".roster" in w.id],
        }

    return await visit.page("roster.html", facts)
