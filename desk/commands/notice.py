"""dmp notice: what was sent to whom."""

from pathlib import Path
from typing import Annotated

import typer

from desk import views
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
        sent = {key: it if isinstance(it, str) else spoken(it) for key, it in views.deliveries(tx, found).items()}
    if as_json:
        print_json(found)
        return
    rows = [(n.id, n.case, n.recipient, sent[n.id], n.subject) for n in found]
    table(("Notice", "Case", "To", "Sent", "Subject"), rows, empty="There is no such notice.")


@app.command()
def show(
    notice: str,
    pdf: Annotated[Path | None, typer.Option(help="Write it to this file as PDF.")] = None,
    home: HomeOption = None,
    as_json: Json = False,
) -> None:
    """Show a notice, or write it as PDF."""
    with reading(home) as tx:
        found = tx.get(Notice, notice)
    if not found.released:
        found = found.but(subject=f"DRAFT, not released: {found.subject}")
    if pdf:
        from desk.report.pdf import notice_pdf

        pdf.write_bytes(notice_pdf(found))
    say(as_json, found, f"Wrote {pdf}" if pdf else f"{found.subject}\n\n{found.text}")
