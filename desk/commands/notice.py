"""dmp notice: what was sent to whom."""

from pathlib import Path
from typing import Annotated

import typer

from activities import public_notice
from desk import contact_views, reach
from desk.action_command import offer
from desk.session import HomeOption, reading
from desk.terminal import Json, group, print_json, say, table
from playbook.calendar import spoken
from store.records import Notice

app = group()


@app.command("list")
def list_notices(
    of: Annotated[str | None, typer.Argument(help="A case or a recipient. All but staff's, if not given.")] = None,
    home: HomeOption = None,
    as_json: Json = False,
) -> None:
    """List the notices."""
    with reading(home) as tx:
        found = [n for n in tx.all(Notice).values() if of == n.to or (of in (None, n.case) and n.audience != "staff")]
        sent = {key: it if isinstance(it, str) else spoken(it) for key, it in reach.deliveries(tx, found).items()}
    if as_json:
        print_json(found)
        return
    rows = [(n.id, n.case, n.recipient, sent[n.id], n.subject) for n in found]
    table(("Notice", "Case", "To", "Sent", "Subject"), rows, empty="There is no such notice.")


@app.command("reach")
def show_reach(
    of: Annotated[str | None, typer.Argument(help="A case, a task or a recipient. All, if not given.")] = None,
    missing: Annotated[bool, typer.Option("--missing", help="Only those who have not been reached.")] = False,
    home: HomeOption = None,
    as_json: Json = False,
) -> None:
    """Show who has been reached by each notice and page, at which address, and why not."""
    with reading(home) as tx:
        every = [each for each in reach.recipients(tx) if of in (None, each.case, each.task, each.to)]
    found = [each for each in every if not (missing and each.reached)]
    if as_json:
        print_json(found)
        return
    rows = [(e.notice, e.to, spoken(e.reached) if e.reached else "NOT REACHED", e.detail, e.subject) for e in found]
    table(("Notice", "To", "Reached", "Addresses", "Subject"), rows, empty="There is none.")
    print(f"{sum(bool(each.reached) for each in every):,} of {len(every):,} reached.")


@app.command()
def show(
    notice: Annotated[str, typer.Argument(help="Like N-000001. See `dmp notice list`.")],
    pdf: Annotated[Path | None, typer.Option(help="Write it to this file as PDF.")] = None,
    home: HomeOption = None,
    as_json: Json = False,
) -> None:
    """Show a notice, or write it as PDF."""
    with reading(home) as tx:
        found = tx.get(Notice, notice).marked_if_draft()
    if pdf:
        from desk.report.pdf import notice_pdf

        pdf.write_bytes(notice_pdf(found))
    say(as_json, found, f"Wrote {pdf}" if pdf else f"{found.subject}\n\n{found.text}")


@app.command("contacts")
def show_contacts(home: HomeOption = None, as_json: Json = False) -> None:
    """Show the policy's outside contacts, and which was told of what, and when."""
    with reading(home) as tx:
        found = contact_views.tellings(tx)
    if as_json:
        print_json(found)
        return
    rows = [
        (e.name, e.kind, e.case, e.what, spoken(e.told_at) if e.told_at else "NOT TOLD" if e.event else "", e.how)
        for e in found
    ]
    table(("Contact", "Kind", "Case", "Of what", "Told", "How"), rows, empty="The policy lists no outside contact.")


offer(app, "pending", public_notice.StatePending, "case")
offer(app, "update", public_notice.UpdatePublicNotice, "case")
