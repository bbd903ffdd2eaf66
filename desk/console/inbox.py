"""The approver's inbox: reading a proposal, and deciding on it."""

import re
from typing import Annotated, Literal

from fastapi import APIRouter, Form, Response
from pydantic import BaseModel

from activities.mechanisms.steps import Acknowledgement
from desk.console import briefs, passkeys
from desk.console.record import download
from desk.console.signing import current_key
from desk.console.visits import Approver, Insider, Visit, allow, awaiting, found
from desk.report.tables import csv_of
from desk.stakes import MOVE, haircut_stakes
from desk.wording import without_commands
from hosting.installation import unsigned_decision
from playbook.decisions import Decision, SignedDecision, Verdict, Via, signed
from playbook.edition import Office
from playbook.gates import Gate
from playbook.model import Frozen, Refusal
from store.transaction import Transaction

router = APIRouter()
Voter = Annotated[Visit, allow(lambda visitor: visitor.is_approver)]
_DECIDED_SHOWN = 50


class Choice(Frozen):
    verdict: Verdict
    digest: str
    """That of the proposal which was read."""
    reason: str = ""
    office: Office | None = None


async def _decision(visit: Visit, gate: str, choice: Choice, via: Via) -> Decision:
    def word(tx: Transaction) -> Decision:
        own, reason = found(tx, Gate, gate, visit.visitor.sees_gate), choice.reason.strip()
        if choice.verdict != "approve" and not reason:
            raise Refusal("Give a reason: a rejection or a body's input is recorded with one.")
        person = visit.visitor.person
        return unsigned_decision(tx, own, person, via, choice.verdict, reason, choice.office, choice.digest)

    return await visit.read(word)


async def vote(visit: Visit, gate: str, choice: Choice) -> Acknowledgement:
    """Sign for the visitor with the console's key. From here on it is checked as any other decision is."""
    key = await visit.read(lambda tx: current_key(tx, visit.site))
    return await visit.site.installation.decide(signed(await _decision(visit, gate, choice, "console"), key))


@router.get("/inbox")
async def inbox(visit: Approver) -> Response:
    def facts(tx: Transaction) -> dict[str, object]:
        seen = [gate for gate in tx.all(Gate).values() if visit.visitor.sees_gate(gate)]
        own = sorted(awaiting(tx, visit.visitor), key=lambda gate: gate.due)
        return {
            "own": own,
            "others": sorted((g for g in seen if g.state == "open" and g not in own), key=lambda gate: gate.due),
            "decided": [gate for gate in reversed(seen) if gate.state != "open"][:_DECIDED_SHOWN],
            "electorate": tx.electorate,
            "defaulters": {case.id: tx.ledger.member(case.member).name for case in tx.ledger.cases.values()},
        }

    return await visit.page("inbox.html", facts)


async def _gate_page(
    visit: Visit, gate: str, refusal: str = "", reason: str = "", confirming: str | None = None
) -> Response:
    """`confirming` is the office in which a grave proposal is about to be approved."""
    visitor = visit.visitor

    def facts(tx: Transaction) -> dict[str, object]:
        own = found(tx, Gate, gate, visitor.sees_gate)
        newest = next(each for each in reversed(tx.all(Gate).values()) if each.step == own.step)
        recovery = tx.ledger.open_recovery() if (own.name, own.state) == ("haircuts", "open") else None
        return {
            "gate": own,
            "tables": [briefs.with_names(tx, table) for table in own.proposal.tables],
            "stakes": recovery and briefs.shown_to(visitor, visit.once(tx, haircut_stakes, recovery.id)),
            "move": MOVE,
            "defaulter": (case := tx.ledger.cases.get(own.case)) and tx.ledger.member(case.member).name,
            "brief": briefs.brief_on(tx, own),
            "confirming": confirming,
            "successor": newest if newest.id != own.id and visitor.sees_gate(newest) else None,
            "offices": tx.electorate.offices_open_to(own, visitor.person),
            "electorate": tx.electorate,
            "refusal": _without_ids(refusal, own),
            "reason": reason,
        }

    return await visit.page("gate.html", facts, 409 if refusal else 200)


@router.get("/gates/{gate}")
async def read_gate(visit: Approver, gate: str) -> Response:
    return await _gate_page(visit, gate)


class _Form(BaseModel):
    verdict: Verdict
    digest: str
    reason: str = ""
    office: Office | Literal[""] = ""
    understood: bool = False
    passkey: str = ""
    """What the visitor's device signed, if it did."""

    @property
    def choice(self) -> Choice:
        return Choice(verdict=self.verdict, digest=self.digest, reason=self.reason, office=self.office or None)


async def _needs_second_step(visit: Visit, gate: str, form: _Form) -> bool:
    def is_grave(tx: Transaction) -> bool:
        own = found(tx, Gate, gate, visit.visitor.sees_gate)
        can_vote = own.digest == form.digest and tx.electorate.offices_open_to(own, visit.visitor.person)
        return bool(can_vote and briefs.brief_on(tx, own).grave)

    return form.verdict == "approve" and not form.understood and await visit.read(is_grave)


@router.post("/gates/{gate}/challenge")
async def challenge(visit: Voter, gate: str, form: Annotated[_Form, Form()]) -> Response:
    if await _needs_second_step(visit, gate, form):
        return Response(status_code=204)
    return passkeys.request_to_sign(visit, "decision", await _decision(visit, gate, form.choice, "passkey"))


@router.post("/gates/{gate}")
async def decide(visit: Voter, gate: str, form: Annotated[_Form, Form()]) -> Response:
    reason = form.reason
    if await _needs_second_step(visit, gate, form):
        return await _gate_page(visit, gate, reason=reason, confirming=form.office)
    try:
        if form.passkey:
            own = passkeys.signed_with_passkey(visit, "decision", SignedDecision, form.passkey)
            answer = await visit.site.installation.decide(own)
        else:
            answer = await vote(visit, gate, form.choice)
    except Refusal as refusal:
        return await _gate_page(visit, gate, str(refusal), reason)
    if not answer.accepted:
        return await _gate_page(visit, gate, answer.message, reason)
    standing = "It still needs other votes." if answer.state == "open" else f"It is {answer.state}."
    return visit.done(f"Recorded. {standing}", f"/gates/{gate}")


@router.get("/gates/{gate}/attachment.csv")
async def attachment(visit: Insider, gate: str) -> Response:
    def table(tx: Transaction) -> bytes:
        return csv_of(tx.frame(found(tx, Gate, gate, lambda own: bool(own.proposal.attachment)).proposal.attachment))

    return download(visit, await visit.read(table), f"{gate}.csv")


def _without_ids(refusal: str, gate: Gate) -> str:
    """The page links to the gate that has taken this one's place."""
    any_of_its_name = rf"{re.escape(f'{gate.case}.{gate.name}')}(-\d+)?"
    return re.sub(
        any_of_its_name,
        lambda found: "this proposal" if found[0] == gate.id else "a new one",
        without_commands(refusal),
    )
