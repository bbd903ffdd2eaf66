"""dmp cftc: the reports that the CFTC is owed."""

from activities.cftc import reports
from desk.action_command import offer
from desk.filings import filings
from desk.session import HomeOption, reading
from desk.terminal import Json, group, print_json, table
from playbook.calendar import spoken
from store.report_rules import report_rules

app = group()


@app.command("list")
def list_reports(home: HomeOption = None, as_json: Json = False) -> None:
    """List each report that has been set off, and how far it has come."""
    with reading(home) as tx:
        found = filings(tx)
    if as_json:
        print_json(found)
        return
    rows = [(each.id, each.about, each.subject, each.citation, each.standing, spoken(each.due)) for each in found]
    table(("Report", "On", "Subject", "Under", "State", "Release by"), rows, empty="No report has been set off.")


@app.command()
def rules(home: HomeOption = None, as_json: Json = False) -> None:
    """List what sets each report off and when it is due, as the policy corrects it."""
    with reading(home) as tx:
        known = report_rules(tx.realm.policy)
    if as_json:
        print_json(known)
        return
    rows = [(name, r.citation, ", ".join(r.triggers), r.business_days or "at once") for name, r in known.items()]
    table(("Report", "Under", "Set off by", "Business days"), rows)


offer(app, "raise", reports.RaiseReport, "kind")
offer(app, "correct", reports.CorrectReport, "task")
offer(app, "not-owed", reports.ReportNotOwed, "report")
offer(app, "reduction", reports.RequestReduction, "member")
