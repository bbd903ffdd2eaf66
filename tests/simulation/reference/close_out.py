"""The notice to the CFTC, auctions and transfers (§3.4, §3.5)."""

from collections import Counter
from fractions import Fraction

from tests.simulation.reference.arithmetic import cents, money, pro_rata


def cftc_notice(world, default):
    rows = [(s, abs(n)) for lots in world.accounts_of(default.member, *default.origins) for s, n in lots.items() if n]
    swaps = [n * world.multiplier[s] * world.price[s] for s, n in rows if world.kind[s] == "swap"]
    return {
        "products": sorted({symbol for symbol, _ in rows}),
        "futures": sum(n for s, n in rows if world.kind[s] == "future"),
        "options": sum(n for s, n in rows if world.kind[s] == "option"),
        "swap_trades": len(swaps),
        "swap_notional": money(cents(sum(swaps))),
        "obligation": money(default.loss.total()),
    }


def close_out(world, default):
    script = default.script.get("close_out", {})
    default.loss["house"] += cents(script.get("costs", 0))
    prices = {symbol: Fraction(price) for symbol, price in script.get("prices", {}).items()}
    sold = "customer_auction" in script and "customer" not in default.origins
    world.silent("an auction of customers who are not in default", sold)
    for origin in default.origins:
        if auction := script.get("auction" if origin == "house" else "customer_auction"):
            _auction(world, default, origin, auction)
        accounts, whole = world.accounts_of(default.member, origin), Counter()
        for lots in accounts:
            whole.update(lots)
        apart = sum(world.gain(lots, prices) for lots in accounts)
        world.silent("whether a transfer is rounded for each customer", apart != world.gain(whole, prices))
        for lots in accounts:
            default.loss[origin] -= world.gain(lots, prices)
            for symbol in prices:
                _hand_over(world, script["to"], symbol, lots.pop(symbol, 0))


def _auction(world, default, origin, auction):
    bids = [(cents(bid["ask"]), bid["member"], int(bid.get("percent", 100))) for bid in auction["bids"]]
    world.silent("a bid from a member in default", any(member in world.defaults for _, member, _ in bids))
    accounts = world.accounts_of(default.member, origin)
    world.silent("an auction of nothing", not any(any(lots.values()) for lots in accounts))
    fills, left = [], 100
    for ask, member, percent in sorted(bids, key=lambda bid: bid[0]):
        if left and ("reserve" not in auction or ask <= cents(auction["reserve"])):
            fills.append((ask, member, min(percent, left)))
            left -= min(percent, left)
    fills = [] if left else fills
    uniform = auction.get("pricing") == "uniform"
    payments = [Fraction((fills[-1][0] if uniform else ask) * percent, 100) for ask, _, percent in fills]
    cost, awards = sum(map(round, payments)), {member: percent for _, member, percent in fills}
    world.silent("the rounding of an auction's cost", cost != round(sum(payments)))
    default.loss[origin] += cost
    if origin == "house":
        default.auction = {"cost": money(cost), "awards": awards}
    book = Counter()
    for lots in accounts if awards else ():
        book.update(lots)
        lots.clear()
    for symbol, net in book.items():
        for member, share in pro_rata(abs(net), awards, dict.fromkeys(awards, abs(net))).items():
            _hand_over(world, member, symbol, share if net > 0 else -share)


def _hand_over(world, member, symbol, lots):
    if lots:
        accounts = world.accounts_of(member, "house")
        world.silent("which house account takes positions", len(accounts) != 1)
        world.silent("positions go to a member in default", member in world.defaults)
        (accounts[0] if accounts else world.accounts[member, "house", "H1"])[symbol] += lots
