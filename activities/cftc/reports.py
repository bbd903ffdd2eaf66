"""Starting a report, and what people can do to one. It then takes the path of the notice of default."""

from typing import Annotated, Literal

from pydantic import Field, StringConstraints

from activities import cftc_notice
from activities.mechanisms import notices, tasks
from activities.mechanisms.actions import Action, Done, Text
from playbook import defaults
from playbook.calendar import Instant, spoken
from playbook.filings import Filing, ReportName, Trigger
from playbook.model import Refusal
from playbook.roster import Role
from store.report_rules import report_rules
from store.topics import Topic
from store.transaction import Transaction

_DRAFTERS: tuple[Role, ...] = ("operator", "legal", "compliance")


def set_off(tx: Transaction, trigger: Trigger, about: str, member: str = "", **facts: object) -> list[Filing]:
    """Draft each report that has this trigger. The trigger's template says what happened."""
    names = [name for name, rule in report_rules(tx.realm.policy).items() if trigger in rule.triggers]
    known = {"member": tx.ledger.members.get(member), "now": tx.now, **facts}
    return [_start(tx, name, about, member, notices.written(tx, f"cftc/{trigger}", **known)) for name in names]


def _start(tx: Transaction, name: ReportName, about: str, member: str, body: str) -> Filing:
    number = f"F-{sum(each.startswith('F') for each in tx.all(Filing)) + 1:04d}"
    whose = tx.ledger.member(member).name if member else ""
    tx.news[number].add(Topic.STATUS)
    return cftc_notice.draft(tx, cftc_notice.new_filing(tx, number, name, about, whose, body))


def _case_of(tx: Transaction, member: str) -> str:
    return case.id if (case := defaults.open_case_of(tx.ledger, tx.ledger.member(member).id)) else ""


class RequestReduction(Action):
    """Record that a member was asked to reduce its positions. The CFTC is owed notice of it at once."""

    verb = "request-reduction"
    member: str
    symbols: Annotated[tuple[str, ...], Field(min_length=1)]
    lots: Annotated[int, Field(gt=0)]
    """By how many lots, in all."""
    reason: Text
    contacted_at: Instant | None = None
    """If not just now."""

    def apply(self, tx: Transaction) -> Done:
        case, when = _case_of(tx, self.member), self.contacted_at or tx.now
        if unknown := [symbol for symbol in self.symbols if symbol not in tx.book.contracts]:
            raise Refusal(f"symbols: the books have no contract {', '.join(unknown)}.")
        if when > tx.now:
            raise Refusal(f"contacted_at: {spoken(when)} has not come. Record the request once it is made.")
        summary = f"{self.member} is asked to reduce its positions by {notices.counted(self.lots, 'lot')}"
        tx.note("member.asked-to-reduce", "3.4", case, f"{summary}: {self.reason}", action=self)
        made = set_off(tx, "reduction-requested", case, self.member, request=self, contacted_at=when)
        return Done(
            message=f"{summary}.{' The report to the CFTC is drafted.' * bool(made)}", id=made[0].id if made else ""
        )


class RaiseReport(Action):
    """Start a report to the CFTC on something that the books and the ledger do not show."""

    verb = "raise-report"
    roles = _DRAFTERS
    kind: Literal[
        "determination", "member-condition", "financial-resources", "liquidity-resources", "sanctions", "recovery-plan"
    ]
    details: Text
    """What happened, as the CFTC is to read it."""
    member: str = ""

    def apply(self, tx: Transaction) -> Done:
        filing = _start(tx, self.kind, self.member and _case_of(tx, self.member), self.member, self.details)
        return Done(message=f"Drafted: {filing.subject}. Legal and Compliance release it.", id=filing.id)


class CorrectReport(Action):
    """Correct the text of a notice to the CFTC that was not released. It goes back to Legal and Compliance."""

    verb = "correct-report"
    roles = _DRAFTERS
    task: str
    text: Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=200_000)]
    """It takes the place of all between the letter's heading and its close."""

    def apply(self, tx: Transaction) -> Done:
        task = tasks.still_open(tx, self.task)
        if task != cftc_notice.correction_of(tx, task.case):
            raise Refusal(f"{task.id} is not the correction of a notice to the CFTC.")
        tx.put(cftc_notice.filing_of(tx, task.case).but(body=self.text))
        tasks.finish(tx, task, "The text is corrected")
        return Done(message="The corrected text goes back to Legal and Compliance.", id=task.id)


class ReportNotOwed(Action):
    """Propose that a report to the CFTC does not apply. Legal and Compliance must agree, or it stays due."""

    verb = "report-not-owed"
    roles = _DRAFTERS
    report: str
    reason: Text

    def apply(self, tx: Transaction) -> Done:
        if self.report in tx.ledger.cases:
            raise Refusal("The notice of a declared default is always owed (§3.4).")
        if (filing := tx.get(Filing, self.report)).state != "drafted":
            raise Refusal(f"{filing.id} is {filing.state} already.")
        tx.put(filing.but(not_owed=self.reason))
        if task := cftc_notice.correction_of(tx, filing.id):
            tasks.finish(tx, task, "It is proposed that the report does not apply")
        tx.note("cftc.questioned", "3.4", filing.id, f"Proposed not to apply: {filing.subject}. {self.reason}")
        tx.news[filing.id].add(Topic.STATUS)
        return Done(message="It stays due until Legal and Compliance have both agreed.", id=filing.id)
