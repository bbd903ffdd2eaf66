"""What happened equals what was signed: the figures in a gate's proposal, against those of the act that it allowed."""

from collections import Counter
from collections.abc import Sequence

from verifier.chain import Entry, require
from verifier.gates import Gate
from verifier.money.arithmetic import agree, cents, shares_in, written
from verifier.money.books import CLEARINGHOUSE, Books, Default
from verifier.money.tally import Tally
from verifier.people import keys_of
from verifier.signatures import Json, digest

LAYERS = {
    "Defaulter's customer margin": "customer_margin",
    "Defaulter's house margin": "house_margin",
    "Guarantor's payment": "guarantee",
    "Defaulter's other assets": "other_assets",
    "Defaulter's excess funds": "excess",
    "Defaulter's Guaranty Fund deposit": "gf_deposit",
    "What the defaulter has paid or is owed since": "estate",
    "Clearinghouse's contribution": "contribution",
    "Parent's commitment": "parent_commitment",
    "Other members' Guaranty Fund deposits": "survivors_gf",
    "Clearinghouse's surplus": "surplus",
    "Assessments on other members": "assessments",
    "Uncovered": "recovery",
    "Uncovered, or met by haircuts": "recovery",
}


def _rows(gate: Gate, title: str) -> list[list[str]]:
    return [
        row for table in gate.proposal["tables"] if table["title"].lower() == title.lower() for row in table["rows"]
    ]


def _column(gate: Gate, title: str, column: int = -1) -> Counter[str]:
    """The amounts in one column, by the row's first cell."""
    sums = Counter[str]()
    for row in _rows(gate, title):
        sums[row[0]] += cents(row[column])
    return sums


def compare(gate: Gate, entry: Entry, books: Books, tally: Tally, motion: Json) -> None:
    """`entry` is any of the transaction that acts on the gate, and `motion` what was moved, if anything was."""
    data, title, differs = entry.data, gate.proposal["title"], f"it is not what was signed in {gate.id}"
    match gate.name, entry.event:
        case "declare", "default.declared":
            default = books.defaults[entry.case]
            require(title == f"Declare {books.members[default.member].name} in default", f"{differs}: {title}.")
            agree(differs, shares_in(data["obligation"]), _column(gate, "What it owes", 1))
            agree(differs, default.loss, _column(gate, "What it owes", 1))
        case "confirm-loss", "loss.confirmed":
            _compare_loss(gate, books.defaults[entry.case], shares_in(data["loss"]), tally)
        case "use-surplus", "surplus.released" | "surplus.refused":
            _compare_bills(gate, books.defaults[entry.case], tally, f"If {gate.state}: ")
        case "haircuts", "haircuts.set" if "Second" not in title:
            require(f" {data['days']} Business Day" in title, f"{differs}: {title}.")
        case "partial-tear-up", "positions.moved":
            require(data["changes"] == gate.proposal["attachment"], f"{differs}: other lots are torn up.")
        case "contribution", "contribution.limited":
            require(title.endswith(f" {written(cents(data['action']['amount']))}"), f"{differs}: {title}.")
        case "extend-deadline", "call.extended":
            for call in (books.calls[number] for number in data["calls"]):
                listed = any(row[0] == call.id for row in _rows(gate, "Calls"))
                require(listed and title.endswith(books.calendar.spoken(call.due)), f"{differs}: {title}.")
        case "second-person", "cash.confirmed" if title.startswith("Confirm"):
            shown = _column(gate, "Payments on one person's word")
            require(set(data["payments"]) <= set(shown), f"{differs}: other payments are confirmed.")
        case "resize-fund", "fund.resized":
            agree(differs, shares_in(data["requirements"]), _column(gate, "Requirements"))
        case "good-standing", "default.resolved":
            require(title.startswith("Close") == books.defaults[entry.case].in_default, f"{differs}: {title}.")
        case "sign-off", "test.signed-off":
            require(digest(data["figures"]) in gate.proposal["text"], f"{differs}: the figures are others.")
        case "rules", "rules.adopted":
            edition = motion["edition"] | {"gates": motion["edition"]["gates"] | motion["policy"]["gates"]}
            same = (data["rules"]["edition"], data["policy"] | {"calendar": 0}) == (
                edition,
                motion["policy"] | {"calendar": 0},
            )
            require(same and digest(motion) in gate.proposal["text"], f"{differs}: the rules are others.")
        case "roster", "store.key-changed":
            require(["New", data["key"]] in _rows(gate, "Keys"), f"{differs}: the key is another.")


def _compare_loss(gate: Gate, default: Default, said: Counter[str], tally: Tally) -> None:
    signed = Counter[str]()
    for _, account, amount in _rows(gate, "The loss"):
        signed[account] += cents(amount)
    whole = Counter(default.loss_at_gate)
    whole["house"] += default.fees
    agree(f"the loss is not what was signed in {gate.id}", whole, signed)
    said.update(default.moves)
    agree("the loss is not the sum of its items", said, default.loss_at_gate)
    _compare_bills(gate, default, tally, "")


def _compare_bills(gate: Gate, default: Default, tally: Tally, lead: str) -> None:
    """Where the waterfall stops at surplus, the rest of what was shown waits for the Board's own gate."""
    shared, differs = default.edition["layers"]["shared"], f"it is not what was signed in {gate.id}"
    signed = {LAYERS[name]: amount for name, amount in _column(gate, f"{lead}Who would pay").items()}
    stops = signed.get("surplus", 0) > default.surplus_released
    waiting = [*shared[shared.index("surplus") :], "recovery"] if stops else []
    layers = set(LAYERS.values()) - set(waiting)
    agree(differs, {each: default.borne(each) for each in layers}, {each: signed.get(each, 0) for each in layers})
    for column, layer in enumerate(("survivors_gf", "assessments"), 1):
        bills = {} if layer in waiting else _column(gate, f"{lead}Change in each member's bill", column)
        agree(f"{differs}, in {layer}", tally.borne[default.id, layer], bills)


def compare_motion(gate: Gate, books: Books, tally: Tally) -> None:
    """A motion's proposal lists each fund and call that changes, and each payout."""
    differs = f"it is not what was signed in {gate.id}"
    funds = {}
    for owner, fund, before, after in _rows(gate, "Funds held"):
        party = CLEARINGHOUSE if owner == "The clearinghouse" else owner
        name = "gf_deposit" if fund == "Guaranty Fund deposit" else fund.replace(" ", "_")
        funds[f"{party}:{name}"] = cents(after) - cents(before)
    agree(differs, {account: change for account, change in tally.moved.items() if ":" in account}, funds)
    agree(f"{differs}, in its payouts", tally.paid_out, _column(gate, "Money paid out"))
    for _, what, *_, then in (*_rows(gate, "What is owed on calls"), *_rows(gate, "Deadlines")):
        if call := books.calls.get(what.split()[-1]):
            require(
                then in (written(call.outstanding), books.calendar.spoken(call.due)),
                f"{differs}: {what} was to be {then}.",
            )


def compare_person(gates: Sequence[Gate], before: Json | None, person: Json) -> None:
    """Whatever lets a person decide must be listed, if it changes."""

    def shown(entry: Json) -> dict[str, str]:
        offices = "revoked" if entry["revoked"] else ", ".join(entry["roles"])
        ways = {"deputy for": entry["deputy_for"], "firm": entry["firm"], "sign-in": entry["subject"]}
        return {"offices": offices, "key": ", ".join(keys_of(entry)), **ways}

    rows = {(row[0], row[1], row[-1]) for gate in gates for row in _rows(gate, "Who may decide")}
    for what, value in shown(person).items():
        if (value or None) != ((shown(before)[what] or None) if before else None):
            listed = (person["id"], what, value or "none") in rows
            require(listed, f"it is not what was signed in {gates[0].id}: the {what} of {person['id']} is another.")
