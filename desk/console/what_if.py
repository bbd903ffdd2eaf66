"""What-if on the books as they stand. It changes nothing."""

import asyncio

from fastapi import APIRouter, Response

from desk.console.forms import upload_in
from desk.console.visits import Insider, Visit, form_of
from desk.report.what_if import situation_in
from playbook.model import Refusal
from playbook.what_if.analysis import WhatIf, what_if
from store.files.shocks import read_shocks
from store.files.sources import Rows, Upload
from store.transaction import Transaction

router = APIRouter()


async def run(visit: Visit, shocks: Upload | Rows, reprice_options: bool = False) -> WhatIf:
    situation = await visit.read(situation_in)
    moves = await asyncio.to_thread(read_shocks, shocks, situation.contracts)
    return await asyncio.to_thread(what_if, situation, moves, reprice_options=reprice_options)


@router.get("/what-if")
async def ask(visit: Insider) -> Response:
    def example(symbols: list[str]) -> str:
        moves = (("Down 20%", -20), ("Up 20%", 20))
        return "\n".join(["shock,symbol,percent", *(f"{name},{s},{move}" for name, move in moves for s in symbols)])

    def facts(tx: Transaction) -> dict[str, object]:
        return {"typed": example([s for s, each in tx.book.contracts.items() if each.kind != "option"][:50])}

    return await visit.page("what_if.html", facts, result=None, refusal="", reprice=True)


@router.post("/what-if")
async def answer(visit: Insider) -> Response:
    form = await form_of(visit.request)
    typed = str(form.get("typed", ""))
    reprice = "reprice_options" in form
    try:
        result = await run(visit, await upload_in(form, "file") or Upload("shocks.csv", typed.encode()), reprice)
    except Refusal as refusal:
        return await visit.page(
            "what_if.html", status=422, typed=typed, reprice=reprice, result=None, refusal=str(refusal)
        )
    return await visit.page("what_if.html", typed=typed, reprice=reprice, result=result, refusal="")
