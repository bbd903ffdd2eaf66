"""Defaults, payments, misses, revisions, cycles and recoveries, in whatever order Hypothesis finds."""

from collections import Counter
from datetime import timedelta

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from playbook import calls, defaults, haircuts, repayments
from playbook.calendar import day_of
from playbook.ledger import BANK, suspense
from playbook.records import ByOrigin
from tests.ledgers import RULES, ledger_of, met

NAMES = "ABCDEF"
members = st.sampled_from(NAMES)
amounts = st.integers(0, 600)
picks = st.integers(0, 1000)
portfolios = st.tuples(members, st.sampled_from(["house", "customer"])).map("/".join)


class AnyOrder(RuleBasedStateMachine):
    @initialize(
        sizes=st.lists(st.tuples(st.integers(1, 30), amounts), min_size=6, max_size=6), first=st.integers(0, 3000)
    )
    def books(self, sizes, first):
        fields = {
            n: {"gf_requirement": r, "house_margin": r, "customer_margin": m}
            for n, (r, m) in zip(NAMES, sizes, strict=True)
        }
        self.ledger = ledger_of(fields, contribution=20, parent_commitment=10, surplus=15)
        self.brought_in = -self.ledger.balance(BANK)
        self.customer_margin = {name: own["customer_margin"] for name, own in fields.items()}
        self.fail("A", first, 0, True)

    def one_of(self, things, pick):
        things = list(things)
        return things[pick % len(things)] if things else None

    def declared(self, pick):
        return self.one_of((case for case in self.ledger.cases.values() if case.status == "declared"), pick)

    @rule(member=members, house=amounts, customer=st.just(0) | amounts, surplus=st.booleans())
    def fail(self, member, house, customer, surplus):
        unpaid = ByOrigin(house=house, customer=customer)
        case = defaults.open_case(self.ledger, member, RULES.id, "operator", unpaid=unpaid)
        if case.status == "potential":
            met(self.ledger, defaults.declare(self.ledger, case.id).id, surplus)

    @rule(pick=picks, amount=amounts, in_full=st.booleans())
    def pay(self, pick, amount, in_full):
        if call := self.one_of(self.ledger.calls.values(), pick):
            amount = call.unpaid if in_full else amount
            calls.receive(self.ledger, call.id, amount, self.ledger.now)
            self.brought_in += amount

    @rule(pick=picks)
    def miss(self, pick):
        if call := self.one_of((c for c in self.ledger.calls.values() if c.outstanding and not c.missed), pick):
            defaults.miss(self.ledger, call, RULES.id)

    @rule(pick=picks, house=st.integers(-900, 900), customer=st.integers(-600, 600))
    def revise(self, pick, house, customer):
        case = self.declared(pick)
        self.ledger.add_loss(case.id, "house", house, "Revised")
        self.ledger.add_loss(case.id, "customer", customer if case.customer_in_default else 0, "Revised")

    @rule(pick=picks, surplus=st.booleans())
    def confirm(self, pick, surplus):
        met(self.ledger, self.declared(pick).id, surplus)

    @rule(days=st.integers(1, 9))
    def time_passes(self, days):
        self.ledger.now += timedelta(days=days)

    @precondition(lambda self: self.ledger.open_recovery())
    @rule(moves=st.lists(st.tuples(portfolios, portfolios, amounts), max_size=5), voluntary=st.just(0) | amounts)
    def cycle(self, moves, voluntary):
        ledger, recovery = self.ledger, self.ledger.open_recovery()
        haircuts.contribute(ledger, recovery.id, "F", voluntary)
        self.brought_in += voluntary
        recovery = haircuts.start_cycles(ledger, ledger.open_recovery(), len(recovery.cycles) + 1)
        gains = Counter()
        for winner, loser, amount in moves:
            gains[winner] += amount
            gains[loser] -= amount
        day = max(day_of(ledger.now), recovery.first_day)
        others = haircuts.mark(ledger, day, gains)
        for case in ledger.defaults():
            met(ledger, case.id)
        cycle = haircuts.fix_cycle(ledger, recovery.id, day, others, 0)
        assert all(0 < cut <= cycle.collects[portfolio] for portfolio, cut in cycle.haircuts.items())
        assert not any(ledger.default_of(portfolio[0]) for portfolio in cycle.haircuts)
        assert not cycle.haircuts or cycle.carried_forward <= 0

    @precondition(lambda self: self.ledger.open_recovery() and not calls.receivables(self.ledger))
    @rule()
    def close_recovery(self):
        number = self.ledger.open_recovery().id
        repayments.reimburse(self.ledger, number)
        self.ledger.recoveries[number] = self.ledger.recoveries[number].but(stage="closed")
        assert self.ledger.balance(suspense(number)) <= 0

    @rule(pick=picks, amount=st.integers(1, 2000))
    def recover(self, pick, amount):
        repayments.recover(self.ledger, met(self.ledger, self.declared(pick).id).id, amount)
        self.brought_in += amount

    @invariant()
    def money_is_conserved(self):
        ledger = self.ledger
        haircuts.pay_collects(ledger)
        ledger.check()
        held = sum(amount for name, amount in ledger.balances.items() if name != BANK)
        assert held == self.brought_in - sum(payout.amount for payout in ledger.payouts)
        assert ledger.balance(haircuts.OWED) == sum(
            sum(each.values()) for r in ledger.recoveries.values() for each in r.owed
        )

    @invariant()
    def no_customers_pay_for_a_house_loss(self):
        for name in NAMES:
            case = self.ledger.default_of(name)
            own_loss = max(case.confirmed.customer, 0) if case else 0
            assert self.ledger.fund(name, "customer_margin") >= self.customer_margin[name] - own_loss

    @invariant()
    def no_cap_is_passed(self):
        in_period = Counter()
        for case in self.ledger.defaults():
            for member, amount in case.shared.get("survivors_gf", {}).items():
                assert 0 < amount <= case.requirements[member]
            for member, amount in case.shared.get("assessments", {}).items():
                in_period[case.period, member] += amount
                assert 0 < amount <= 3 * case.requirements[member]
                assert in_period[case.period, member] <= 6 * case.requirements[member]

    @invariant()
    def nobody_is_repaid_more_than_it_really_paid(self):
        for case in self.ledger.defaults():
            assessments = repayments.calls_by_member(self.ledger, case.id, "assessment")
            for member, amount in case.repaid.get("assessments", {}).items():
                assert amount <= sum(call.paid for call in assessments[member])
            assert all(a > 0 for s in repayments.merged(case.shared, case.repaid, -1).values() for a in s.values())


TestAnyOrder = AnyOrder.TestCase
TestAnyOrder.settings = settings(max_examples=120, stateful_step_count=30)
