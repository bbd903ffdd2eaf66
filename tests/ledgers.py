"""A ledger in memory, for the rules alone."""

from playbook import defaults, funds, laws
from playbook.calendar import Calendar, chicago
from playbook.ledger import BANK, Ledger, account
from playbook.members import Member
from playbook.records import OWN_LAYERS, ByOrigin, Rules
from playbook.waterfall import CLEARINGHOUSE
from store.editions import load_edition

RULES = Rules(id="2026", edition=load_edition())


def ledger_of(members, **clearinghouse):
    """`members` gives each id its requirement, or its fields."""
    ledger = Ledger(chicago("2027-03-10 09:30"), Calendar(), {RULES.id: RULES})
    for name, fields in members.items():
        member = Member(id=name, **(fields if isinstance(fields, dict) else {"gf_requirement": fields}))
        ledger.members[name] = member
        for fund in OWN_LAYERS:
            ledger.post(BANK, account(name, fund), getattr(member, fund))
    for fund, amount in clearinghouse.items():
        ledger.post(BANK, account(CLEARINGHOUSE, fund), amount)
    return ledger


def met(ledger, case, surplus=True):
    if funds.meet(ledger, case).surplus_wanted:
        funds.decide_surplus(ledger, case, surplus)
    laws.check(ledger)
    return ledger.cases[case]


def default(ledger, member, house=0, customer=0):
    case = defaults.open_case(ledger, member, RULES.id, "operator", unpaid=ByOrigin(house=house, customer=customer))
    return met(ledger, defaults.declare(ledger, case.id).id)


def revised(ledger, case, house=0, customer=0):
    ledger.add_loss(case.id, "house", house, "Revised")
    ledger.add_loss(case.id, "customer", customer, "Revised")
    return met(ledger, case.id)


def calls_of(ledger, kind):
    return [call for call in ledger.calls.values() if call.kind == kind]


def paid_out(ledger):
    sums = {}
    for payout in ledger.payouts:
        sums[payout.portfolio] = sums.get(payout.portfolio, 0) + payout.amount
    return sums
