"""The close-out, as part of a default (§3.5)."""

from activities.close_out import auctions, collateral, handovers, offsets, orders, plans
from activities.mechanisms.answers import Legs, Round
from workflows.procedure import Procedure

LEGS = {
    "offset": offsets.offset_positions,
    "market": orders.work_order,
    "block": orders.work_order,
    "hedge": orders.work_order,
    "transfer": handovers.transfer_positions,
    "port": handovers.port_customers,
    "settle": offsets.settle_positions,
    "defer": plans.defer_positions,
    "sell-collateral": collateral.sell_collateral,
}


async def close_out_positions(default: Procedure) -> None:
    """Carry out plans until every position in default is closed or deferred."""
    while True:
        if (signed := await default.gate("propose-close-out", plans.propose_close_out)) is None:
            return
        if not signed or (legs := await default.gate("approve-close-out", plans.approve_close_out)) is None:
            continue
        for leg in Legs.parse(legs):
            if not await _carry_out(default, leg.number, leg.method):
                break
        if await default.step(plans.conclude_close_out):
            return


async def _carry_out(default: Procedure, leg: int, method: str) -> bool:
    if method in LEGS:
        return await default.step(LEGS[method], leg)
    while this_round := await default.step(auctions.open_auctions, leg):
        for auction in Round.parse(this_round):
            await default.start_child("Auction", auction)
    return await default.step(auctions.conclude_auctions, leg)


async def review_open_positions(default: Procedure) -> None:
    while await default.timer("the DMC's next review", plans.await_review):
        await close_out_positions(default)
