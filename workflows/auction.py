"""One round of a sealed auction, for one lot (§3.5). Bids go to the store, so this history never holds one."""

from temporalio import workflow

from activities.close_out import auctions
from workflows.procedure import Procedure


@workflow.defn
class Auction(Procedure):
    @workflow.run
    async def run(self) -> bool:
        if await self.step(auctions.invite_bidders):
            await self.timer("the bidding closes", auctions.close_bidding)
        return await self.finish(await self.gate("accept-auction", auctions.award_auction))
