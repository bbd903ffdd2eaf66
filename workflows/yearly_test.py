"""The reminders of the yearly test and of its findings, which Schedules start (§3.3)."""

from temporalio import workflow

from activities import yearly_test
from workflows.procedure import Procedure


@workflow.defn
class YearlyTestReminder(Procedure):
    @workflow.run
    async def run(self) -> bool:
        return await self.finish(await self.step(yearly_test.remind_of_yearly_test))


@workflow.defn
class FindingsReminder(Procedure):
    @workflow.run
    async def run(self) -> int:
        return await self.finish(await self.step(yearly_test.chase_findings))
