"""The Temporal Schedule that reminds the plan's owner of the yearly test (§3.3)."""

from dataclasses import replace
from datetime import timedelta

from temporalio.client import (
    Schedule,
    ScheduleActionStartWorkflow,
    ScheduleAlreadyRunningError,
    ScheduleCalendarSpec,
    SchedulePolicy,
    ScheduleRange,
    ScheduleSpec,
    ScheduleUpdate,
)

from hosting.installation import Installation
from playbook.calendar import CHICAGO

SCHEDULE = "yearly-test"
_NINE = (ScheduleRange(9),)
WHEN = ScheduleSpec(
    calendars=[
        ScheduleCalendarSpec(hour=_NINE, day_of_month=(ScheduleRange(1),), comment="The first of each month"),
        ScheduleCalendarSpec(
            hour=_NINE,
            month=(ScheduleRange(11, 12),),
            day_of_week=(ScheduleRange(1),),
            comment="Mondays in November and December",
        ),
    ],
    time_zone_name=CHICAGO.key,
)


async def ensure_schedule(installation: Installation) -> None:
    """Create it, or point it at this task queue. Whoever has paused it or changed its times keeps that."""
    if await installation.read(lambda tx: tx.realm.kind) != "live":
        return
    action = ScheduleActionStartWorkflow("YearlyTestReminder", id=SCHEDULE, task_queue=installation.task_queue)
    policy = SchedulePolicy(catchup_window=timedelta(days=28))
    try:
        await installation.client.create_schedule(SCHEDULE, Schedule(action=action, spec=WHEN, policy=policy))
    except ScheduleAlreadyRunningError:
        await installation.client.get_schedule_handle(SCHEDULE).update(
            lambda found: ScheduleUpdate(replace(found.description.schedule, action=action))
        )
