"""Sealed bids: those that are opened at the close must be the signed ones whose receipts came before it."""

from verifier.chain import Entry, require
from verifier.people import People
from verifier.signatures import digest, holds


class Bids:
    def __init__(self, people: People) -> None:
        self.people = people
        self._received: dict[str, list[tuple[str, ...]]] = {}

    def hear(self, entry: Entry) -> None:
        data = entry.data
        if entry.event == "auction.bid":
            self.people.trusts(data["person"], data["key"], data["via"])
            bidder = self.people.roster[data["person"]]
            require(bidder["firm"] == data["member"], f"{bidder['id']} was not enrolled to bid for {data['member']}.")
            receipt = tuple(data[key] for key in ("receipt", "key", "person", "member", "via"))
            self._received.setdefault(entry.case, []).append(receipt)
        elif entry.event == "auction.closed":
            for signed in data["bids"]:
                here = (signed["bid"]["realm"], signed["bid"]["auction"]) == (self.people.realm, entry.case)
                require(here and holds("bid", signed), "a bid's signature does not hold for this auction.")
            bids = [(signed["bid"], signed["key"]) for signed in data["bids"]]
            opened = [(digest(bid), key, bid["person"], bid["member"], bid["via"]) for bid, key in bids]
            same = opened == self._received.get(entry.case, [])
            require(same, "the bids that were opened are not the signed bids that were received.")
