"""What follows an uncovered loss: haircut days, tear-ups and reimbursement (§3.9, §3.10)."""

from temporalio import workflow

from activities import calls, haircuts, tear_ups
from workflows.procedure import Procedure, meanwhile


@workflow.defn
class Recovery(Procedure):
    @workflow.run
    async def run(self) -> None:
        collected = meanwhile(self.timer("the calls fall due", calls.collect_calls))
        await self._recover()
        while await self.step(haircuts.reimburse_members):  # A later loss sends it back to haircuts.
            await self._recover()
        await collected
        await self.finish(None)

    async def _recover(self) -> None:
        await self.step(haircuts.await_whole_book)
        decision = await self.gate("haircuts", haircuts.approve_haircuts)
        if decision == "approved":
            await self._haircut_days()
        if decision != "needless":
            await self._tear_up()
        await self.step(haircuts.await_payments)

    async def _haircut_days(self) -> None:
        while await self.step(haircuts.run_haircut_cycle):
            pass

    async def _tear_up(self) -> None:
        while kind := await self.step(tear_ups.propose_tear_up):
            if kind == "full" and await self.gate("full-tear-up", tear_ups.approve_full_tear_up):
                await self._terminate()
                return
            if kind == "partial":
                await self.timer("the voluntary window closes", tear_ups.hold_voluntary_window)
                if await self.gate("partial-tear-up", tear_ups.tear_up_partially):
                    continue
            await self.step(tear_ups.revise_tear_up)

    async def _terminate(self) -> None:
        if await self.step(tear_ups.hold_final_cycle):
            await self._haircut_days()
        await self.step(haircuts.await_payments)
        await self.step(tear_ups.terminate_contracts)
