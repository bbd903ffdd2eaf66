"""The close-out's own pages: a default's risk, a bid read back before it is sealed, and accounts on offer."""

from fastapi import APIRouter, HTTPException, Response
from starlette.datastructures import FormData

from activities.close_out import porting
from activities.close_out.bidding import read_back
from desk import member_views, risk_views
from desk.console import member
from desk.console.forms import upload_in
from desk.console.record import download
from desk.console.visits import ForMember, Insider, SignedIn, Visit, form_of, found
from playbook.close_out.auction import Bid
from playbook.close_out.porting import PortingOffer
from playbook.model import Refusal
from playbook.positions import net_by_symbol
from playbook.records import Case
from playbook.tasks import Task
from store.transaction import Transaction

router = APIRouter()
_ACCOUNTS_SHOWN = 500


def _risk(tx: Transaction, number: str) -> dict[str, object]:
    risk = risk_views.risk(tx, number)
    return {
        "case": tx.ledger.cases[number],
        "defaulter": tx.ledger.member(tx.ledger.cases[number].member).name,
        "headlines": risk_views.headlines(risk, tx.book.currency),
        "drawing": risk_views.drawing(risk),
        "size": (risk_views.WIDTH, risk_views.HEIGHT),
        "tables": risk_views.tables(risk),
        "notes": risk_views.notes(risk),
    }


@router.get("/defaults/{case}/risk")
async def risk(visit: Insider, case: str) -> Response:
    return await visit.page("risk.html", lambda tx: visit.once(tx, _risk, found(tx, Case, case).id))


async def _offer(visit: Visit, auction: str, form: FormData) -> member.Offer:
    """The bidder says which way the money goes in words, so an amount carries no sign."""
    amount, side = str(form.get("amount", "")).strip(), form.get("side")
    if amount and await upload_in(form, "file"):
        raise Refusal("Give an amount or a bid file, not both.")
    if not amount and not await upload_in(form, "file"):
        raise Refusal("Give the amount for the whole lot, or a filled-in template.")
    offer = await member.offer_in(visit, auction, FormData([*form.multi_items(), ("ask", amount)]))
    if amount and offer.ask < 0:
        raise Refusal("Write the amount without a sign, and choose whether you are paid or pay.")
    if amount and offer.ask and side not in ("paid", "pay"):
        raise Refusal("Choose whether you are paid this amount, or pay it.")
    return offer.but(ask=-offer.ask) if amount and side == "pay" else offer


@router.post("/auctions/{auction}/bid/review")
async def review_bid(visit: ForMember, auction: str) -> Response:
    firm = await visit.read(lambda tx: member.invited(tx, visit, auction))
    form, offer, words, refusal = await form_of(visit.request), None, [], ""
    try:
        offer = await _offer(visit, auction, form)
        bid = Bid(member=firm, ask=offer.ask, percent=offer.percent)
        words = await visit.read(lambda tx: read_back(tx, auction, bid))
    except Refusal as error:
        refusal = str(error)

    def facts(tx: Transaction) -> dict[str, object]:
        return {"each": next(each for each in member_views.auctions_for(tx, firm) if each.auction == auction)}

    typed = {name: str(form.get(name, "")) for name in ("side", "amount", "percent")}
    shown = {"offer": offer, "words": words, "refusal": refusal, "typed": typed}
    return await visit.page("bid.html", facts, 422 if refusal else 200, **shown)


def _offered(tx: Transaction, visit: Visit, task: str) -> PortingOffer:
    """An offer to another firm does not exist for the visitor."""
    offer = porting.offer_for(tx, task)
    if not offer or not (visit.visitor.is_insider or offer.receiver == visit.visitor.member):
        raise HTTPException(404)
    return offer


@router.get("/porting/{task}")
async def accounts_on_offer(visit: SignedIn, task: str) -> Response:
    def facts(tx: Transaction) -> dict[str, object]:
        offer = _offered(tx, visit, task)
        rows = member_views.offered_accounts(tx, task).group_by("account", "margin", "stays_behind").all()
        case = tx.ledger.case(offer.case)
        return {
            "offer": offer,
            "task": tx.get(Task, task),
            "defaulter": tx.ledger.member(case.member).name,
            "receiver": tx.ledger.member(offer.receiver).name,
            "accounts": rows.sort("margin", "account", descending=[True, False]).head(_ACCOUNTS_SHOWN).rows(named=True),
            "net": net_by_symbol(tx.frame(offer.positions)),
            "contracts": tx.book.contracts,
            "bankruptcy": porting.bankruptcy_note(tx, case),
        }

    return await visit.page("porting.html", facts, live=False)


@router.get("/porting/{task}/accounts.csv")
async def accounts_file(visit: SignedIn, task: str) -> Response:
    content = await visit.read(lambda tx: member_views.accounts_csv(tx, _offered(tx, visit, task).task))
    return download(visit, content, f"{task}-accounts.csv")
