"""Each section of the plan, with the journal's entries that show it was followed.

An entry has several tags: its event, `event:kind`, `event§section`, and for a gate's verdict `decided:gate`.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from playbook.gates import Gate
from playbook.yearly_test import Figures
from store.journal import Entry


class Duty(NamedTuple):
    what: str
    shown_by: str
    """The tags that show the duty was done, separated by spaces. Any one is enough."""
    after: str = ""
    """A case with one of these tags owes the duty."""
    exception: bool = False
    """Whether it records something that went wrong."""
    enough: bool = True
    """Whether it alone shows that its section was followed."""


class Finding(NamedTuple):
    duty: Duty
    entries: list[Entry]
    lacking: list[str]
    """The cases that owe the duty and have no entry for it."""


class Section(NamedTuple):
    number: str
    title: str
    findings: list[Finding]

    @property
    def state(self) -> str:
        if any(finding.lacking for finding in self.findings):
            return "Not complete"
        done = [finding.duty for finding in self.findings if finding.entries]
        state = "Followed" if any(d.enough and not d.exception for d in done) else "Begun" if done else "Not reached"
        return f"{state}, with exceptions" if any(duty.exception for duty in done) else state


_DECLARED = "default.declared"
PLAN: dict[tuple[str, str], tuple[Duty, ...]] = {
    ("1", "Purpose and roles"): (
        Duty("An edition of the plan is in force", "store.founded rules.adopted"),
        Duty("Offices are held by enrolled people", "roster.changed"),
        Duty("A decision or a request was refused", "gate.refused gate.vote-struck motion.failed", exception=True),
    ),
    ("2", "Scope"): (Duty("A case is opened only for an FCM", "default.opened"),),
    ("3.1", "Guaranty Fund"): (Duty("Requirements and deposits are on the books", "books.loaded"),),
    ("3.2", "Default Management Committee"): (Duty("The DMC is convened", "dmc.convened", _DECLARED),),
    ("3.3", "Testing"): (
        Duty("A drill is held", "drill.begun", enough=False),
        Duty("The test is signed off", "gate.approved:sign-off test.registered", enough=False),
        Duty("Clearing members took part in it", "test.with-members"),
        Duty("No clearing member took part (17 CFR 39.16(b))", "test.without-members", exception=True),
        Duty("A finding is closed", "test.finding-closed", enough=False),
        Duty("A finding fell due, and was still open", "test.finding-chased", exception=True),
        Duty("A scripted step was refused", "drill.refused", exception=True),
    ),
    ("3.4", "Clearing member default"): (
        Duty(
            "The officers decide on the default, or it is stood down",
            "default.declared default.not-declared default.stood-down",
            "default.opened",
        ),
        Duty("Legal and Compliance release the CFTC notice", "gate.approved:release-cftc-notice", _DECLARED),
        Duty("The CFTC's receipt is recorded", "cftc.received", _DECLARED),
        Duty("Each report to the CFTC is sent, or judged not to apply", "cftc.received cftc.not-owed", "cftc.drafted"),
        Duty("Members are told", "notice.sent:public", _DECLARED),
        Duty("Suspension is decided", "decided:suspend member.suspended", "gate.opened:suspend"),
        Duty("Rule 606 actions are ordered", "member.restricted"),
        Duty("Pending transactions are rejected", "pending.rejected"),
        Duty("The guarantor is called on, and its answer recorded", "guarantor.answered", "call.made:guarantee"),
        Duty("Customers' positions are ported", "close-out.ported"),
        Duty("The defaulter is told what it owes", "claim.stated", "loss.confirmed"),
        Duty("The claim is pursued", "claim.demand claim.legal-action claim.recovered"),
        Duty("The case is resolved", "default.resolved"),
    ),
    ("3.5", "Close-out"): (
        Duty("An officer proposes the close-out", "gate.approved:propose-close-out", _DECLARED),
        Duty("The DMC approves it", "gate.approved:approve-close-out", _DECLARED),
        Duty("An auction is held, and awarded or failed", "auction.awarded auction.failed", "auction.opened"),
        Duty("The DMC decides on an auction's result", "decided:accept-auction"),
        Duty("Positions are closed or moved", "close-out.trade"),
        Duty("A trade is busted, adjusted or cancelled", "close-out.adjusted close-out.reopened"),
        Duty("The plan's result is recorded", "close-out.concluded", "close-out.approved"),
        Duty("Open positions are marked each day", "loss.marked"),
        Duty("An expiry, a delivery or a fork revises the loss", "loss.contract-event"),
    ),
    ("3.6", "Application of funds"): (
        Duty("The loss is confirmed before any draw", "loss.confirmed", "close-out.concluded"),
        Duty("The layers are applied in order", "funds.drawn§3.6"),
        Duty("The Board decides on surplus", "decided:use-surplus", "gate.opened:use-surplus"),
        Duty("The loss is revised, or a fall paid back", "loss.revised funds.returned"),
        Duty("The defaulter's collateral is sold", "close-out.collateral-sold"),
        Duty("Credit lines or insurance give liquidity", "liquidity.drawn"),
        Duty("A non-default loss is allocated", "non-default-loss.allocated"),
    ),
    ("3.7", "Restoring the Guaranty Fund"): (
        Duty("Members are called to restore their deposits", "call.made:restoration"),
        Duty("Restorations are received", "payment.received§3.7"),
        Duty("The fund is re-sized", "fund.resized"),
        Duty("A restoration was missed", "call.missed§3.7", exception=True),
    ),
    ("3.8", "Assessments"): (
        Duty("Members are assessed, within the caps", "call.made:assessment", "funds.drawn§3.8"),
        Duty("Assessments are received", "payment.received§3.8"),
        Duty("A deadline is extended or moved", "call.extended calendar.changed"),
        Duty("A member is marked insolvent", "member.insolvent"),
        Duty("An assessment was missed", "call.missed§3.8", exception=True),
    ),
    ("3.9", "Haircut settlement cycles"): (
        Duty("Haircuts are decided on", "decided:haircuts", "gate.opened:haircuts"),
        Duty("Members have notice", "notice.sent:haircuts", "haircuts.set"),
        Duty("Each day's cycle is fixed", "haircuts.cycle", "haircuts.set"),
        Duty("Members get their statements", "notice.sent:statement", "haircuts.cycle"),
        Duty("Pays are received, and money is paid out", "payment.received§3.9 funds.paid-out§3.9"),
        Duty("A member contributes, or a payback is capped", "haircuts.contribution haircuts.payback"),
        Duty("A bankruptcy event brings a final cycle", "haircuts.bankruptcy"),
        Duty("The recovery is closed, and any balance handed back", "recovery.closed", "haircuts.cycle"),
        Duty("A pay was missed", "call.missed§3.9", exception=True),
    ),
    ("3.10", "Tear-ups"): (
        Duty("Members may volunteer", "tear-up.window tear-up.offer"),
        Duty(
            "The tear-up is decided on",
            "decided:partial-tear-up decided:full-tear-up",
            "gate.opened:partial-tear-up gate.opened:full-tear-up",
        ),
        Duty(
            "Positions are torn up",
            "tear-up.voluntary tear-up.partial tear-up.full",
            "gate.approved:partial-tear-up gate.approved:full-tear-up",
        ),
        Duty("Those who lose positions are told", "notice.sent:tear-up"),
    ),
    ("3.11", "Cooling-off and multiple defaults"): (
        Duty("The period is set, or rolled forward", "cooling-off.set"),
        Duty("The contribution is limited or added to", "contribution.limited contribution.added"),
        Duty("The period ends", "cooling-off.ended", "cooling-off.set"),
        Duty("Members are told their requirements", "notice.sent:cooling-off"),
    ),
}
_TROUBLE = Duty("A step was overdue, or raised an alert", "wait.escalated§{0} alert§{0}", exception=True)


def _tags(entry: Entry, gates: Mapping[str, Gate]) -> list[str]:
    tags = [entry.event, f"{entry.event}§{entry.section}", f"{entry.event}:{entry.data.get('kind')}"]
    if entry.event.startswith("gate.") and (gate := gates.get(str(entry.data.get("gate")))):
        if entry.event != "gate.opened" or gate.state != "withdrawn":
            tags.append(f"{entry.event}:{gate.name}")
        if entry.event in ("gate.approved", "gate.rejected"):
            tags.append(f"decided:{gate.name}")
    if entry.event in ("test.signed-off", "test.registered"):
        test = entry.data.get("test", entry.data)
        figures = Figures.model_validate(test["figures"] if isinstance(test, dict) else None)
        tags.append("test.with-members" if figures.members else "test.without-members")
    return tags


def sections_of(journal: Sequence[Entry], gates: Mapping[str, Gate]) -> list[Section]:
    tagged: dict[str, list[Entry]] = defaultdict(list)
    for entry in journal:
        for tag in _tags(entry, gates):
            tagged[tag].append(entry)

    def finding(duty: Duty, section: str) -> Finding:
        entries = [entry for tag in duty.shown_by.format(section).split() for entry in tagged[tag]]
        owing = {entry.case for tag in duty.after.split() for entry in tagged[tag]}
        return Finding(duty, sorted(entries, key=lambda e: e.seq), sorted(owing - {entry.case for entry in entries}))

    return [
        Section(number, title, [finding(duty, number) for duty in (*duties, _TROUBLE)])
        for (number, title), duties in PLAN.items()
    ]
