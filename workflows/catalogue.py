"""Every workflow of the plan. Temporal's worker refuses two of one name."""

from workflows.auction import Auction
from workflows.cftc_report import CftcReport
from workflows.contract_events import ContractEvents
from workflows.cooling_off import CoolingOff
from workflows.default import Default
from workflows.errand import Errand
from workflows.motion import Motion
from workflows.procedure import Procedure
from workflows.recovery import Recovery
from workflows.settlement import DailySettlement
from workflows.yearly_test import FindingsReminder, YearlyTestReminder


def all_workflows() -> list[type[Procedure]]:
    return [
        Default,
        CftcReport,
        Auction,
        DailySettlement,
        ContractEvents,
        Recovery,
        CoolingOff,
        Motion,
        Errand,
        YearlyTestReminder,
        FindingsReminder,
    ]
