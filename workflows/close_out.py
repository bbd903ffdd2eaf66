"""The close-out, as part of a default (§3.5)."""

from activities import close_out
from workflows.procedure import Procedure


async def close_out_positions(default: Procedure) -> None:
    """Carry out plans until every position in default is closed or deferred."""
    while True:
        await default.step(close_out.await_close_out_plan)
        if not await default.step(close_out.propose_close_out):
            continue
        if (legs := await default.step(close_out.approve_close_out)) is None:
            continue
        for leg in range(legs):
            await default.step(close_out.carry_out_leg, leg)
        if await default.step(close_out.conclude_close_out):
            return


async def review_open_positions(default: Procedure) -> None:
    while await default.step(close_out.await_review):
        await close_out_positions(default)
