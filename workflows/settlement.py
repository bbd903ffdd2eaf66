"""The daily settlement, for as long as positions are open in default or haircuts run (§3.5, §3.9)."""

from temporalio import workflow

from activities import settlement
from workflows.procedure import Procedure


@workflow.defn
class DailySettlement(Procedure):
    @workflow.run
    async def run(self) -> None:
        while day := await self.timer("the next settlement cycle", settlement.await_settlement_cycle):
            if await self.step(settlement.take_settlement, day):
                await self.step(settlement.mark_positions, day)
        await self.finish(None)
