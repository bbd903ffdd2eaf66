"""What the plan leaves to the clearinghouse."""

from datetime import timedelta
from typing import Annotated

from pydantic import Field

from playbook.calendar import Calendar
from playbook.edition import Committee, Count, GateName, Quorum
from playbook.model import Frozen

Minutes = Annotated[int, Field(ge=1, le=100_000)]


class Policy(Frozen):
    calendar: Calendar = Field(default_factory=Calendar)
    gates: dict[GateName, Quorum] = Field(default_factory=dict)
    """Takes the place of the edition's quorum, for gates on which the plan names nobody."""
    quorums: dict[Committee, Count] = Field(default_factory=dict)
    response_minutes: Minutes = 60
    """How long a gate or a task may wait before it is escalated."""
    targets: dict[GateName, Minutes] = Field(default={"declare": 30, "release-cftc-notice": 15})
    reminder_minutes: Minutes = 120
    """How long before a call's deadline its member is reminded."""
    voluntary_tear_up_minutes: Minutes = 120
    rule_606_actions: tuple[str, ...] = ("Accept only trades that reduce risk", "Stop withdrawals of collateral")

    def response_time(self, gate: GateName | None = None) -> timedelta:
        return timedelta(minutes=self.targets.get(gate, self.response_minutes) if gate else self.response_minutes)
