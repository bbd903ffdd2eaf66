"""Who may bid, and who must then be kept from the bids (§3.5)."""

from playbook.close_out.bids import Auction
from playbook.close_out.legs import Sell
from playbook.gates import Gate
from playbook.model import Refusal
from playbook.roster import Person, holders
from store.transaction import Transaction


def auctions_of(tx: Transaction, case: str, leg: int | None = None) -> list[Auction]:
    return [each for each in tx.all(Auction).values() if each.case == case and leg in (None, each.leg)]


def qualified(tx: Transaction, case: str) -> list[str]:
    """Solvent FCMs that are not in default, less any firm whose seat on the DMC showed it this default's bids."""
    ours = {each.id for each in auctions_of(tx, case)}
    seated = {person.firm for person in holders("dmc", tx.all(Person))}
    informed = {firm for gate in tx.all(Gate).values() if gate.case in ours for firm in seated - set(gate.recused)}
    return [m.id for m in tx.ledger.survivors().values() if not m.insolvent and m.id not in informed]


def with_invitations(tx: Transaction, case: str, leg: Sell) -> Sell:
    """The leg with its bidders named. Refuses those who may not bid, and a DMC that could then not decide."""
    allowed = qualified(tx, case)
    if barred := [member for member in leg.invite if member not in allowed]:
        raise Refusal(
            f"The plan invites {', '.join(barred)}. A bidder must be a solvent FCM that is not in default, "
            "and has seen no earlier bids from a seat on the DMC."
        )
    invited = tuple(dict.fromkeys(leg.invite or allowed))
    seats = [person for person in tx.all(Person).values() if "dmc" in person.roles and not person.revoked]
    free = sum(person.firm not in invited and not tx.ledger.default_of(person.firm or "") for person in seats)
    if (firms := sorted({p.firm for p in seats if p.firm in invited})) and free < tx.electorate.needed("dmc"):
        raise Refusal(
            f"With {', '.join(firms)} bidding and so recused, the DMC has {free} of the {tx.electorate.needed('dmc')} "
            "votes that it takes to accept a result. Name the bidders under `invite`, and leave some of these out."
        )
    return leg.but(invite=invited)
