"""What a scripted operator records when a contract ends during a default."""

from functools import partial

from activities.contracts.events import RecordDelivery, RecordFinalPrice, awaited
from drills.cast import OPERATOR
from drills.moves import Act, Move, untried
from drills.scenario import Scenario
from playbook.products.terms import terms_for
from store.transaction import Transaction


def moves(tx: Transaction, scenario: Scenario) -> list[Move]:
    if not (found := awaited(tx, RecordFinalPrice.verb) or awaited(tx, RecordDelivery.verb)):
        return []
    happening, task = found
    contract = tx.book.contracts[happening.priced]
    symbol, price = contract.symbol, scenario.final_prices.get(contract.symbol, contract.price)
    terms = terms_for(contract, tx.book.terms)
    if task.action == RecordFinalPrice.verb or not (terms and terms.delivery):
        fixing = RecordFinalPrice(symbol=symbol, price=price, evidence="Scripted price")
        return untried(tx, Act(task.id, OPERATOR, fixing.apply))
    confirmations = terms.delivery.confirmations
    delivery = RecordDelivery(symbol=symbol, price=price, confirmations=confirmations, evidence="Scripted delivery")
    failures = list(scenario.failed_deliveries.get(symbol, ()))
    return untried(tx, Act(task.id, OPERATOR, partial(delivery.record, failures=failures)))
