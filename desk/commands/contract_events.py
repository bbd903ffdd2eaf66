"""The part of `dmp contract` that records events. It is apart because a calendar needs no store."""

from activities import contract_events
from desk.action_command import offer
from desk.terminal import group

app = group()
offer(app, "final-price", contract_events.RecordFinalPrice, "symbol", "price")
offer(app, "delivery", contract_events.RecordDelivery, "symbol", "price")
offer(app, "exercise", contract_events.ExerciseOption, "symbol", "member", "account", "lots")
offer(app, "fork", contract_events.RecordFork, "symbol")
