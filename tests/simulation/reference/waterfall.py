"""Meeting a loss, and paying it back when it falls (§3.6 to §3.8)."""

from tests.simulation.reference.arithmetic import deadline, pro_rata
from tests.simulation.reference.world import OWN, SHARED, Call

FIRST = {
    "house": OWN,
    "customer": ("customer_margin", "house_margin", "excess", "guarantee", "other_assets", "gf_deposit"),
}


def unmet(default, origin):
    return max(default.loss[origin], 0) - default.drawn[origin].total()


def meet(world, default):
    """Bring the draws into line with the loss as it now stands. Gives what stays unmet."""
    own = world.funds[default.member]
    for origin in default.origins:
        _pay_back(world, default, origin)
    gain = max(-default.loss["house"], 0)
    world.silent("a house gain that has joined excess is lost again", gain < default.gain)
    own["excess"] += gain - default.gain
    default.gain = gain
    for origin in default.origins:
        for layer in FIRST[origin]:
            taken = min(unmet(default, origin), max(own[layer], 0))
            own[layer] -= taken
            default.drawn[origin][layer] += taken
    for layer in SHARED:
        if need := sum(unmet(default, origin) for origin in default.origins):
            raised = _raise(world, default, layer, need)
            house = min(raised, unmet(default, "house"))
            default.drawn["house"][layer] += house
            default.drawn["customer"][layer] += raised - house
    others = sum(drawn[layer] for drawn in default.drawn.values() for layer in SHARED)
    world.silent("a gain frees the defaulter's funds while others bear its loss", others and any(own[n] for n in OWN))
    return sum(unmet(default, origin) for origin in default.origins)


def _raise(world, default, layer, need):
    if layer not in default.shares:
        taken = min(need, world.house[layer])
        world.house[layer] -= taken
        return taken
    survivors = {member: amount for member, amount in world.requirement.items() if member not in world.defaults}
    borne = default.shares[layer]
    if layer == "survivors_gf":
        deposits = {member: world.funds[member]["gf_deposit"] for member in survivors}
        caps = {m: min(deposits[m], survivors[m] - borne[m]) for m in survivors}
        shares = pro_rata(need, survivors, caps)
        for member, share in shares.items():
            world.funds[member]["gf_deposit"] -= share
            called = sum(
                c.amount for c in world.calls if (c.kind, c.member, c.state) == ("restoration", member, "open")
            )
            _call(world, default, "restoration", member, survivors[member] - deposits[member] + share - called)
    else:
        assessed = default.period.assessed
        world.silent("an assessment after its cooling-off period", world.now.date() > default.period.last_day)
        caps = {m: min(3 * amount - borne[m], 6 * amount - assessed[m]) for m, amount in survivors.items()}
        shares = pro_rata(need, survivors, caps)
        assessed.update(shares)
        for member, share in shares.items():
            _call(world, default, "assessment", member, share)
    borne.update(shares)
    return sum(shares.values())


def _call(world, default, kind, member, amount):
    if amount > 0:
        world.calls.append(Call(kind, member, "house", amount, deadline(kind, world.now), default))


def _pay_back(world, default, origin):
    other = default.drawn["customer" if origin == "house" else "house"]
    for layer in reversed((*FIRST[origin], *SHARED)):
        if (back := min(-unmet(default, origin), default.drawn[origin][layer])) <= 0:
            continue
        world.silent("which account bore which shared layer", layer in SHARED and any(other[n] for n in SHARED))
        default.drawn[origin][layer] -= back
        if layer in default.shares:
            unpaid = any(call.state != "paid" and call.kind != "pay" for call in world.calls)
            world.silent("a fall reaches the members' layers while their calls are unpaid", unpaid)
            shares = pro_rata(back, default.shares[layer])
            world.silent("a member in default is repaid", any(member in world.defaults for member in shares))
            default.shares[layer].subtract(shares)
            if layer == "assessments":
                default.period.assessed.subtract(shares)
            else:
                for member, share in shares.items():
                    world.funds[member]["gf_deposit"] += share
        else:
            (world.house if layer in SHARED else world.funds[default.member])[layer] += back
