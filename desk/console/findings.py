"""The live installation's page of what the yearly tests found, and what has been done about it (§3.3)."""

from fastapi import APIRouter, Response

from activities.yearly_test import follow_ups, last_test
from desk.console.visits import Insider
from playbook.calendar import day_of

router = APIRouter()


@router.get("/findings")
async def findings(visit: Insider) -> Response:
    return await visit.page(
        "findings.html", lambda tx: {"test": last_test(tx), "follow_ups": follow_ups(tx), "today": day_of(tx.now)}
    )
