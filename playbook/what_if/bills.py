"""Each member's worst bill, exact to the cent, without sharing out every pair's loss.

Odd cents aside, a layer takes from each member the lesser of all that it can give and some multiple of its requirement:
the layer's *level*. Levels are found for all pairs at once, in floats and erring upwards, which gives a ceiling on each
bill. The real waterfall is then run wherever a ceiling is above the worst bill found so far.
"""

from collections.abc import Iterable, Mapping
from itertools import accumulate, islice

import polars as pl

from playbook.edition import SharedLayer
from playbook.model import Frozen
from playbook.money import Cents, Money
from playbook.waterfall import CLEARINGHOUSE
from playbook.what_if.outcomes import Exposure, Situation

_BATCH = 125_000
"""About how many outcomes are in memory at once."""
_ODD_CENTS = 4
"""One for each of two defaults in each of two layers."""
_TURNS = ("first", "second")
_FIRST, _SECOND = pl.col("first_rest"), pl.col("second_rest")
"""At most this much of each default is still to be met."""


class WorstBill(Frozen):
    member: str
    shock: str = ""
    defaulters: tuple[str, ...] = ()
    """None, if no outcome costs it anything."""
    deposit: Money = 0
    assessment: Money = 0
    total: Money = 0


class _Pool:
    """A layer that members share: each gives one default `times` its requirement at most, and two its `limit`."""

    def __init__(self, layer: SharedLayer, situation: Situation) -> None:
        caps, members = situation.edition.assessments, situation.fcms.values()
        self.layer, self.times = layer, 1 if layer == "survivors_gf" else float(caps.per_default)
        self.weights = [member.gf_requirement for member in members]
        self.limits = [
            min(m.gf_deposit, 2 * m.gf_requirement)
            if layer == "survivors_gf"
            else caps.for_period(m.gf_requirement) * (not m.insolvent)
            for m in members
        ]
        self.slack = len(members) + 1 + 1e-11 * (sum(self.limits) + self.times * sum(self.weights))
        """More than every odd cent and every error of floating point together."""
        # What the layer raises is linear in the level between two kinks. At each kink a member reaches its limit.
        fills = [limit / weight if weight else 0.0 for limit, weight in zip(self.limits, self.weights, strict=True)]
        self.kinks = pl.Series(sorted({0.0, *fills}))
        limits, weights = dict.fromkeys(self.kinks, 0), dict.fromkeys(self.kinks, 0)
        for fill, limit, weight in zip(fills, self.limits, self.weights, strict=True):
            limits[fill] += limit
            weights[fill] += weight
        self.bases = _floats(accumulate(limits.values()))
        self.slopes = _floats(sum(self.weights) - full for full in accumulate(weights.values()))
        self.columns = [_floats([*column, 0]) for column in (self.weights, self.limits, fills)]

    def meet(self, outcomes: pl.DataFrame) -> pl.DataFrame:
        """Add the layer's level and how many defaults reach it, and take what it raises off the rests."""
        failed = [[column.gather(outcomes[turn]) for column in self.columns] for turn in _TURNS]

        def line(kink: pl.Series) -> tuple[pl.Series, pl.Series]:
            """From this kink to the next the survivors give base + slope × level."""
            base, slope, level = (column.gather(kink) for column in (self.bases, self.slopes, self.kinks))
            for weight, limit, fill in failed:
                full = (fill <= level).cast(pl.Float64)
                base, slope = base - limit * full, slope - weight * (1 - full)
            return base, slope

        def raised(level: pl.Series) -> pl.Series:
            base, slope = line(self.kinks.search_sorted(level, "right") - 1)
            return base + slope * level

        def level_for(amount: pl.Series) -> pl.Series:
            amount += self.slack
            kink, last = pl.zeros(outcomes.height, pl.UInt32, eager=True), len(self.kinks) - 1
            for bit in reversed(range(last.bit_length())):
                trial = (kink + 2**bit).clip(upper_bound=last)
                base, slope = line(trial)
                kink = trial.zip_with(base + slope * self.kinks.gather(trial) <= amount, kink)
            base, slope = line(kink)
            return ((amount - base) / slope.clip(0)).fill_nan(float("inf"))

        first, second = outcomes["first_rest"], outcomes["second_rest"]
        level = level_for(first).clip(0, self.times)
        taken = raised(level)
        both = level_for(taken + second).clip(level, level + self.times)
        whole = raised(pl.repeat(float(self.times), outcomes.height, eager=True))
        room = (raised(level + self.times) - taken - self.slack).clip(0)
        draws = (first > 0).cast(pl.Float64) + (second > 0).cast(pl.Float64)
        return outcomes.with_columns(
            both.clip(0, draws * self.times).alias(f"{self.layer}_level"),
            draws.alias(f"{self.layer}_draws"),
            first_rest=(first - (whole - self.slack).clip(0)).clip(0),
            second_rest=(second - room).clip(0),
        )

    def ceiling(self, member: int) -> pl.Expr:
        """Each draw may add an odd cent."""
        weight, draws = float(self.weights[member]), pl.col(f"{self.layer}_draws")
        share = pl.col(f"{self.layer}_level") * weight + draws
        return pl.min_horizontal(share, draws * (self.times * weight)).clip(upper_bound=float(self.limits[member]))


def _floats(amounts: Iterable[float]) -> pl.Series:
    return pl.Series([float(amount) for amount in amounts], dtype=pl.Float64)


def worst_bills(situation: Situation, shocks: Iterable[tuple[str, Mapping[str, Exposure]]]) -> tuple[WorstBill, ...]:
    """Over every member's default and every pair's, under every shock. The largest first."""
    ids, stream = list(situation.fcms), iter(shocks)
    pools = {layer: _Pool(layer, situation) for layer, room in situation.rooms.items() if CLEARINGHOUSE not in room}
    worst = {member: WorstBill(member=member) for member in ids}
    tried: set[tuple[tuple[str, Cents], ...]] = set()

    def run(shock: str, beyond_own: dict[str, Cents]) -> None:
        if (key := tuple(beyond_own.items())) in tried:
            return
        tried.add(key)
        draws = situation.draws(beyond_own)
        deposits, assessments = draws.get("survivors_gf", {}), draws.get("assessments", {})
        for member in deposits | assessments:
            deposit, assessment = deposits.get(member, 0), assessments.get(member, 0)
            if deposit + assessment > worst[member].total:
                bill = {"deposit": deposit, "assessment": assessment, "total": deposit + assessment}
                worst[member] = worst[member].but(shock=shock, defaulters=tuple(beyond_own), **bill)

    while batch := list(islice(stream, max(_BATCH // (len(ids) ** 2 // 2 + 1), 1))):
        outcomes = _levels(situation, pools, [exposures for _, exposures in batch])
        for index, (member, weight) in enumerate(situation.requirements.items() if pools else ()):
            lowest = (worst[member].total * (1 - 1e-14) - _ODD_CENTS) / weight if weight else float("inf")
            if (high := outcomes.slice(outcomes["level"].search_sorted(lowest))).is_empty():
                continue
            ceiling = pl.sum_horizontal(pool.ceiling(index) for pool in pools.values()) * (1 + 1e-14)
            could_be_worse = (
                high.lazy()
                .select("shock", *_TURNS, ceiling=ceiling)
                .filter(pl.col("ceiling") >= worst[member].total + 1, *(pl.col(turn) != index for turn in _TURNS))
                .sort("ceiling", descending=True, maintain_order=True)
            )
            for number, *failed, most in could_be_worse.collect().iter_rows():
                if most < worst[member].total + 1:
                    break
                shock, exposures = batch[number]
                run(shock, {ids[each]: exposures[ids[each]].beyond_own for each in failed if each < len(ids)})
    return tuple(sorted(worst.values(), key=lambda bill: (-bill.total, bill.member)))


def _levels(
    situation: Situation, pools: Mapping[SharedLayer, _Pool], batch: list[Mapping[str, Exposure]]
) -> pl.DataFrame:
    """Each shock and pair that leaves a loss, by level. A member alone is paired with an index past the last."""
    size = len(situation.fcms) + 1
    rests = _floats(rest for its in batch for rest in (*(each.beyond_own for each in its.values()), 0))
    shock, first, second = (
        pl.int_range(count, dtype=pl.UInt32, eager=True).to_frame(name)
        for name, count in (("shock", len(batch)), ("first", size), ("second", size))
    )
    pairs = first.join(second, how="cross").filter(pl.col("first") < pl.col("second"))
    outcomes = shock.join(pairs, how="cross")
    outcomes = outcomes.with_columns(
        rests.gather(outcomes["shock"] * size + outcomes[turn]).alias(f"{turn}_rest") for turn in _TURNS
    ).filter(_FIRST + _SECOND > 0)
    for layer, room in situation.rooms.items():
        if layer in pools:
            outcomes = pools[layer].meet(outcomes)
        else:
            held = float(room[CLEARINGHOUSE])
            outcomes = outcomes.with_columns((_FIRST - held).clip(0), (_SECOND - (held - _FIRST).clip(0)).clip(0))
    return outcomes.with_columns(level=pl.sum_horizontal(0.0, *(f"{layer}_level" for layer in pools))).sort("level")
