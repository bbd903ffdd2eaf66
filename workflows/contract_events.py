"""The timers of the contracts that members in default hold: a book goes on living during a default."""

from temporalio import workflow

from activities import contract_events
from workflows.procedure import Procedure

STEPS = {
    "initial-notice": contract_events.send_delivery_notices,
    "final-notice": contract_events.send_delivery_notices,
    "expiry": contract_events.expire_contract,
    "delivery": contract_events.await_delivery,
}


@workflow.defn
class ContractEvents(Procedure):
    @workflow.run
    async def run(self) -> None:
        while event := await self.step(contract_events.await_contract_event):
            await self.step(STEPS[event.rpartition("/")[2]], event)
        await self.finish(None)
