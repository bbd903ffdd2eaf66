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

router = APIRouter()


async def run(visit: Visit, shocks: Upload | Rows) -> WhatIf:
    situation = await visit.read(situation_in)
    return await asyncio.to_thread(lambda: what_if(situation, read_shocks(shocks, situation.contracts)))


@router.get("/what-if")
async def ask(visit: Insider) -> Response:
    def example(symbols: list[str]) -> str:
        moves = (("Down 20%", -20), ("Up 20%", 20))
        return "\n".join(["shock,symbol,percent", *(f"{name},{s},{move}" for name, move in moves for s in symbols)])

    return await visit.page(
        "what_if.html", lambda tx: {"typed": example(list(tx.book.contracts)[:50]), "result": None, "refusal": ""}
    )


@router.post("/what-if")
async def answer(visit: Insider) -> Response:
    form = await form_of(visit.request)
    typed = str(form.get("typed", ""))
    try:
        result = await run(visit, await upload_in(form, "file") or Upload("shocks.csv", typed.encode()))
    except Refusal as refusal:
        return await visit.page("what_if.html", status=422, typed=typed, result=None, refusal=str(refusal))
    return await visit.page("what_if.html", typed=typed, result=result, refusal="")
