"""An outside step on which nothing else waits: sending notices, paying out, booking a transfer."""

from temporalio import workflow

from activities.mechanisms import tasks
from workflows.procedure import Procedure


@workflow.defn
class Errand(Procedure):
    @workflow.run
    async def run(self) -> None:
        await self.step(tasks.carry_out)
        await self.finish(None)
