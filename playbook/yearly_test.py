"""What a test of the plan came to, as a drill signs it off and the live store keeps it (§3.3)."""

from datetime import date

from playbook.model import Frozen, Record


class Finding(Record):
    text: str
    owner: str
    due: date
    section: str = ""
    withdrawn: bool = False


class Figures(Frozen):
    """What one test is compared with another by."""

    drill: str
    title: str
    held_on: date
    people: int
    members: int
    answers: int
    answers_in_time: int
    median_seconds: int | None
    deadlines_met: int
    deadlines_missed: int
    sections: tuple[str, ...]
    findings: tuple[Finding, ...]
