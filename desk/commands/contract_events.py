"""The part of `dmp contract` that records events. It is apart because a calendar needs no store."""

from activities.contracts import events
from desk.action_command import offer
from desk.terminal import group

app = group()
offer(app, "final-price", events.RecordFinalPrice, "symbol", "price")
offer(app, "delivery", events.RecordDelivery, "symbol", "price")
offer(app, "exercise", events.ExerciseOption, "symbol", "member", "account", "lots")
offer(app, "fork", events.RecordFork, "symbol")
