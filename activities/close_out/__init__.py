"""The close-out (§3.4, §3.5): the plan, a module for each kind of leg, and what people do in it."""

from activities.close_out import auctions, collateral, handovers, offsets, orders, plans
from activities.close_out.bidding import CloseAuction, DeclineAuction, PlaceBid, signed_bid
from activities.close_out.booking import close_out_of, left_open
from activities.close_out.collateral import RecordProceeds
from activities.close_out.corrections import AdjustTrade, BustTrade, CancelTrade, FailToPerform
from activities.close_out.handovers import AcceptTransfer, RecordOrderForRelief, RefuseTransfer
from activities.close_out.orders import EndOrder, RecordFill, RecordFills
from activities.close_out.plans import ProposeCloseOut

__all__ = [
    "AcceptTransfer",
    "AdjustTrade",
    "BustTrade",
    "CancelTrade",
    "CloseAuction",
    "DeclineAuction",
    "EndOrder",
    "FailToPerform",
    "PlaceBid",
    "ProposeCloseOut",
    "RecordFill",
    "RecordFills",
    "RecordOrderForRelief",
    "RecordProceeds",
    "RefuseTransfer",
    "auctions",
    "close_out_of",
    "collateral",
    "handovers",
    "left_open",
    "offsets",
    "orders",
    "plans",
    "signed_bid",
]
