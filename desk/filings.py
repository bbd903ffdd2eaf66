"""The reports to the CFTC, as the command line, the console and the report show them."""

from activities.cftc_notice import correction_of
from desk.milestones import milestones
from playbook.calendar import Instant
from playbook.filings import Filing
from playbook.model import Frozen
from store.transaction import Transaction


class FilingView(Frozen):
    id: str
    about: str
    subject: str
    citation: str
    notice: str
    due: Instant
    standing: str
    sent_at: Instant | None
    not_owed: str


def filings(tx: Transaction) -> list[FilingView]:
    def view(filing: Filing) -> FilingView:
        drafted = "being corrected" if correction_of(tx, filing.id) else "awaits release"
        received = milestones(tx).get((filing.id, "cftc.received"))
        return FilingView(
            **filing.model_dump(include={"id", "about", "subject", "citation", "due"}),
            notice=filing.notice,
            standing={"drafted": drafted, "released": "not yet sent"}.get(filing.state, filing.state),
            sent_at=received.at if received else None,
            not_owed=filing.not_owed if filing.state == "not owed" else "",
        )

    return list(map(view, tx.all(Filing).values()))
