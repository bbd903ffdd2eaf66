"""The texts here are in released stores and histories."""

from activities.mechanisms.answers import EventKey, Legs, Round
from activities.mechanisms.steps import Step
from store.topics import Topic


def test_an_answer_keeps_its_text():
    legs = Legs.parse("1:auction 12:sell-collateral")
    assert [(leg.number, leg.method) for leg in legs] == [(1, "auction"), (12, "sell-collateral")]
    assert str(legs) == "1:auction 12:sell-collateral"
    assert (Round.parse("A-0001 A-0002"), str(Round(["A-0001", "A-0002"]))) == (("A-0001", "A-0002"), "A-0001 A-0002")
    assert (Legs.parse(""), str(Legs()), Round.parse(""), str(Round())) == ((), "", (), "")


def test_a_symbol_may_hold_a_slash():
    key = EventKey.parse("XBT/USD-M27/final-notice")
    assert (key.symbol, key.kind, str(key)) == ("XBT/USD-M27", "final-notice", "XBT/USD-M27/final-notice")
    step = Step(name="expire_contract", case="E-0001", subject=str(key))
    assert Step.of(step.key) == step


def test_a_topic_keeps_its_text():
    assert {"*", "status", "loss", "calls", "close-out", "close", "book", "days", "ledger"} <= set(map(str, Topic))
