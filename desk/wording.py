"""People, offices and times as a person would say them."""

import re
from collections.abc import Sequence
from datetime import datetime

from playbook.edition import GateName, Quorum
from playbook.gates import Electorate
from playbook.roster import Person

OFFICES = {
    "president": "President",
    "head-of-clearing": "Head of Clearing",
    "cro": "CRO",
    "cfo": "CFO",
    "cco": "CCO",
    "legal": "Legal",
    "compliance": "Compliance",
    "operator": "Operator",
    "board": "Board",
    "riskco": "Risk Committee",
    "dmc": "DMC",
    "exchange-committee": "Exchange Committee",
    "member": "Member",
    "facilitator": "Facilitator",
    "auditor": "Auditor",
}
DECISIONS: dict[GateName, str] = {
    "declare": "Declaring a default",
    "suspend": "Suspending the member",
    "release-cftc-notice": "Releasing the CFTC notice",
    "release-report": "Releasing other reports to the CFTC",
    "propose-close-out": "Proposing a close-out",
    "approve-close-out": "Approving a close-out",
    "accept-auction": "Accepting an auction's result",
    "confirm-loss": "Confirming the loss",
    "use-surplus": "Using surplus",
    "haircuts": "Haircuts",
    "contribution": "Changing the contribution",
    "partial-tear-up": "A partial tear-up",
    "full-tear-up": "A full tear-up",
    "non-default-loss": "Allocating a non-default loss",
    "good-standing": "Ending a default",
    "release-funds": "Paying out a defaulter's funds",
    "extend-deadline": "Extending a deadline",
    "resize-fund": "Re-sizing the Guaranty Fund",
    "correction": "Correcting an entry",
    "second-person": "Seconding an entry",
    "roster": "Changing the roster",
    "rules": "Changing the rules",
    "sign-off": "Signing off a test",
}
_COMMAND = re.compile(r"(?:(?<=[.!?] )|^)(?:(?![.!?] )[^\n])*\bdmp [a-z](?:(?![.!?] )[^\n])*(?:[.!?] |$)", re.MULTILINE)


def office(role: str) -> str:
    return OFFICES.get(role, role)


def decision(gate: GateName) -> str:
    return DECISIONS.get(gate, gate)


def name_of(person: Person) -> str:
    """Someone who was enrolled without a name, as a drill's people are, goes by their office or their seat."""
    role, _, seat = person.id.rpartition("-")
    if person.name or person.id in OFFICES:
        return person.name or OFFICES[person.id]
    return f"{OFFICES[role]} seat {seat}" if role in person.roles and seat.isdigit() else person.id


def listed(names: Sequence[str], joint: str = "and", most: int = 6) -> str:
    shown = [*names[:most], f"{len(names) - most} more"] if names[most + 1 :] else list(names)
    return f" {joint} ".join(filter(None, (", ".join(shown[:-1]), *shown[-1:])))


def who_decides(electorate: Electorate, quorum: Quorum) -> str:
    officers = [office(each) for each in quorum.officers]
    if quorum.committees:
        deciding = listed([f"{electorate.needed(each)} of the {office(each)}" for each in quorum.committees], "or")
    elif quorum.votes in (1, len(officers)):
        deciding = listed(officers, "or" if quorum.votes == 1 else "and")
    else:
        deciding = f"{quorum.votes} of {listed(officers)}"
    heard = listed([f"the {office(each)}" for each in quorum.input])
    return f"{deciding}, after hearing {heard}" if heard else deciding


def countdown(due: datetime, now: datetime) -> str:
    minutes = int((due - now).total_seconds() / 60)
    hours, rest = divmod(abs(minutes), 60)
    span = f"{hours // 24} days" if hours >= 48 else f"{hours} h {rest} min" if hours else f"{rest} min"
    return "due now" if not minutes else f"{span.removesuffix(' 0 min')} {'left' if minutes > 0 else 'overdue'}"


def without_commands(text: str) -> str:
    """For a page, where a button does what a sentence about `dmp` explains."""
    return _COMMAND.sub("", text).strip()
