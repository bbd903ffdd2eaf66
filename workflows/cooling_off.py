"""A cooling-off period (§3.11)."""

from temporalio import workflow

from activities import cooling_off
from workflows.procedure import Procedure


@workflow.defn
class CoolingOff(Procedure):
    @workflow.run
    async def run(self) -> None:
        await self.timer("the cooling-off period ends", cooling_off.await_end_of_cooling_off)
        await self.step(cooling_off.send_closing_notices)
        await self.finish(None)
