"""What-if against the ledger itself: every outcome of random books is also run through `defaults` and `funds`."""

import random
from collections import Counter
from decimal import Decimal
from fractions import Fraction
from itertools import combinations

import polars as pl
import pytest

from playbook import defaults, funds
from playbook.books import POSITIONS
from playbook.calendar import Calendar, chicago
from playbook.contracts import Contract
from playbook.edition import AssessmentCaps
from playbook.ledger import Ledger, account
from playbook.members import Clearinghouse, Member
from playbook.model import Refusal
from playbook.money import rounded
from playbook.records import Rules
from playbook.waterfall import CLEARINGHOUSE
from playbook.what_if import bills
from playbook.what_if.analysis import Situation, what_if
from playbook.what_if.levels import Pool, with_levels
from store.editions import load_edition

EDITIONS = [load_edition(name) for name in ("ccus-2026", "ccus-2024", "ccd")]
EDITIONS.append(EDITIONS[0].but(assessments=AssessmentCaps(section="", per_default="2.3333", per_period="3.5")))
X = Contract(symbol="X", kind="future", multiplier=Decimal(1), price=Decimal(100))


def random_case(seed):
    """Small units make odd cents decide; large ones strain the floats. Repeated figures make ties."""
    rng = random.Random(seed)
    unit = rng.choice([3, 40, 10**5, 10**9, 10**13])

    def amount(times=1):
        return rng.choice([0, unit * times, rng.randint(0, unit * times), rng.randint(0, unit * times)])

    members = {}
    for name in rng.sample("ABCDEFG", rng.randint(1, 6)):
        requirement = amount() // rng.choice([1, 1, 7, 50])
        members[name] = Member(
            id=name,
            fcm=not members or rng.random() > 0.1,
            insolvent=rng.random() < 0.15,
            gf_requirement=requirement,
            gf_deposit=rng.choice([requirement, amount(), requirement + amount()]),
            **{fund: amount() for fund in ("house_margin", "customer_margin", "excess", "other_assets", "guarantee")},
        )
    edition = rng.choice(EDITIONS)
    if rng.random() < 0.3:
        shared = tuple(rng.sample(edition.layers.shared, rng.randint(1, len(edition.layers.shared))))
        caps = edition.assessments.but(per_default=rng.randint(1, 3), per_period=rng.randint(1, 6))
        edition = edition.but(layers=edition.layers.but(shared=shared), assessments=caps)
    contracts = {s: X.but(symbol=s, multiplier=Decimal(m)) for s, m in (("X", "1"), ("Y", "0.125"))}
    rows = [
        (name, origin, f"{origin}{rng.randint(1, 2)}", symbol, rng.randint(-6, 6), rng.random() < 0.1)
        for name in members
        for origin in ("house", "house", "customer")
        for symbol in contracts
    ]
    situation = Situation(
        members=members,
        contracts=contracts,
        positions=pl.DataFrame(rows, schema=POSITIONS, orient="row"),
        clearinghouse=Clearinghouse(contribution=amount(), parent_commitment=amount(), surplus=amount()),
        edition=edition,
    )
    base = {s: rng.randint(-unit, unit) * rng.choice([1, 3]) for s in contracts}
    moves = [base, {s: m + rng.randint(-1, 1) for s, m in base.items()}, {"X": rng.randint(-unit, unit)}]
    return situation, {f"S{n}": {s: 100 + Decimal(m) / 100 for s, m in its.items()} for n, its in enumerate(moves)}


def on_the_ledger(situation, failed, losses, prefunded_only=False):
    """The cases, after all are declared and then met in order of member, with surplus released."""
    edition, members = situation.edition, situation.members
    if prefunded_only:
        shared = tuple(layer for layer in edition.layers.shared if layer in ("contribution", "survivors_gf"))
        edition = edition.but(layers=edition.layers.but(shared=shared))
    ledger = Ledger(chicago("2027-03-10 09:30"), Calendar(), {"r": Rules(id="r", edition=edition)}, dict(members))
    for member in members.values():
        for fund in ("house_margin", "customer_margin", "excess", "other_assets", "gf_deposit"):
            ledger.balances[account(member.id, fund)] = getattr(member, fund)
        if prefunded_only and member.id not in failed:
            ledger.balances[account(member.id, "gf_deposit")] = min(member.gf_deposit, member.gf_requirement)
    for fund, amount in situation.clearinghouse:
        ledger.balances[account(CLEARINGHOUSE, fund)] = amount
    numbers = [defaults.declare(ledger, defaults.open_case(ledger, m, "r", "test").id).id for m in failed]
    for member, number in zip(failed, numbers, strict=True):
        ledger.add_loss(number, "house", losses[member, "house"], "Shock")
        ledger.add_loss(number, "customer", max(losses[member, "customer"], 0), "Shock")
        if funds.meet(ledger, number).surplus_wanted:
            funds.decide_surplus(ledger, number, approved=True)
    ledger.check()
    return list(ledger.cases.values())


def marked(situation, prices):
    sums = Counter()
    for member, origin, _, symbol, lots, outside in situation.positions.iter_rows():
        contract = situation.contracts[symbol]
        fall = Fraction(contract.price) - Fraction(prices.get(symbol, contract.price))
        sums[member, origin] += 0 if outside else lots * Fraction(contract.multiplier) * fall
    return Counter({portfolio: rounded(loss) for portfolio, loss in sums.items()})


def summed(tables):
    sums = Counter()
    for table in tables:
        sums.update(table)
    return sums


@pytest.mark.parametrize("seed", range(50))
def test_what_if_equals_running_every_outcome_on_a_ledger(seed, monkeypatch):
    monkeypatch.setattr(bills, "_BATCH", 1 if seed % 4 == 0 else 10_000)
    situation, shocks = random_case(seed)
    groups = [group for size in (1, 2) for group in combinations(situation.fcms, size)]
    runs, short, headroom = {}, {}, {}
    for shock, prices in shocks.items():
        losses, exposures = marked(situation, prices), situation.exposures(shock, prices)
        for group in groups:
            cases = runs[shock, group] = on_the_ledger(situation, group, losses)
            short[shock, group] = sum(c.uncovered for c in on_the_ledger(situation, group, losses, prefunded_only=True))
            outcome = situation.outcome(shock, {member: exposures[member] for member in group})
            assert outcome.layers == summed(map(funds.waterfall, cases))
            assert outcome.uncovered == sum(case.uncovered for case in cases)
            assert outcome.loss == sum(outcome.layers.values()) + outcome.uncovered
            assert max(-outcome.headroom, 0) == short[shock, group]
            headroom[shock, group] = outcome.headroom

    found = what_if(situation, shocks, top=2)

    assert found.cover_2 == (not any(short.values()))
    assert found.failing_pairs == sum(bool(amount) for (_, group), amount in short.items() if group[1:])
    assert found.pairs == sum(len(group) == 2 for _, group in runs)
    for size, listed, most in ((1, found.worst_defaults, None), (2, found.worst_pairs, 2)):
        least = sorted(min(headroom[shock, group] for shock in shocks) for group in groups if len(group) == size)
        assert [headroom[each.shock, each.defaulters] for each in listed] == least[:most]
    billed = {row: summed(map(funds.bills, cases)) for row, cases in runs.items()}
    assert {bill.member: bill.total for bill in found.worst_bills} == {
        member: max(its[member] for its in billed.values()) for member in situation.fcms
    }
    assert all(billed[b.shock, b.defaulters][b.member] == b.total for b in found.worst_bills if b.total)


@pytest.mark.parametrize("seed", range(6))
def test_a_layer_is_first_used_one_cent_above_its_threshold(seed):
    situation, shocks = random_case(seed)
    for threshold in what_if(situation, shocks).thresholds:
        for layer, loss in threshold.reached.items():
            for cent in (0, 1):
                losses = Counter({(threshold.member, "house"): loss + cent})
                (case,) = on_the_ledger(situation, [threshold.member], losses)
                assert (funds.waterfall(case) | {"uncovered": case.uncovered}).get(layer, 0) == cent


@pytest.mark.parametrize("seed", range(30))
def test_no_bill_is_above_the_ceiling_by_which_outcomes_are_passed_over(seed):
    situation, shocks = random_case(seed)
    ids, batch = list(situation.fcms), [situation.exposures(name, prices) for name, prices in shocks.items()]
    layers = set(situation.rooms) & {"survivors_gf", "assessments"}
    pools = {layer: Pool(layer, situation) for layer in layers}
    ceilings = {f"{k} {m}": pool.ceiling(n) * (1 + 1e-14) for k, pool in pools.items() for n, m in enumerate(ids)}
    ranking = bills._ranking(batch)
    leaders = with_levels(situation, pools, bills._leaders(ranking, len(ids)), anybody=True)
    of_leaders = leaders.with_columns(**ceilings).group_by("rank").max().rows_by_key("rank", named=True, unique=True)
    pairs = with_levels(situation, pools, bills._pairs(ranking, leaders["rank"].unique(), len(ids)))
    for row in pairs.with_columns(**ceilings).iter_rows(named=True):
        failed = [ids[n] for n in (row["first"], row["second"]) if n < len(ids)]
        draws = situation.draws({member: batch[row["shock"]][member].beyond_own for member in failed})
        for ceiling in (row, of_leaders[row["rank"]]):
            assert all(share <= ceiling[f"{k} {m}"] for k in layers for m, share in draws.get(k, {}).items())


def three_members(lots):
    members = {name: Member(id=name, gf_requirement=10_000) for name in "ABC"}
    rows = [("A", "house", "H", "X", lots, False), ("B", "house", "H", "X", lots, False)]
    positions = pl.DataFrame(rows, schema=POSITIONS, orient="row")
    own = Clearinghouse(contribution=10_000, parent_commitment=10**6, surplus=10**6)
    return Situation(members, {"X": X}, positions, own, extract=True, edition=EDITIONS[0])


def test_cover_2_fails_by_two_cents_although_commitment_surplus_and_assessments_would_meet_the_loss():
    situation = three_members(1)
    assert what_if(situation, {"fall": {"X": Decimal("-100")}}).cover_2
    found = what_if(situation, {"fall": {"X": Decimal("-100.01")}})
    worst = found.worst_pairs[0]
    assert (found.cover_2, worst.defaulters, worst.headroom, worst.uncovered) == (False, ("A", "B"), -2, 0)


def test_a_loss_beyond_the_largest_amount_is_refused():
    with pytest.raises(Refusal, match=r"fall.*largest amount"):
        what_if(three_members(10**11), {"fall": {"X": Decimal(-(10**11))}})


def test_progress_is_told_once_for_each_shock():
    told = []
    what_if(three_members(1), {name: {"X": Decimal(1)} for name in "abc"}, advance=lambda: told.append(1))
    assert len(told) == 3
