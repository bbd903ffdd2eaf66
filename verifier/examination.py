"""The whole examination of a journal, and what it has proved."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import TYPE_CHECKING

from verifier import chain, older, signed, stamps
from verifier.acts import Acts
from verifier.bids import Bids
from verifier.cash.replay import Cash
from verifier.chain import Broken, Entry, judging, require
from verifier.gates import Gate, Gates
from verifier.market.replay import Market
from verifier.money.replay import Replay
from verifier.people import People
from verifier.reopening import Reopenings
from verifier.rules import Rules
from verifier.signatures import holds
from verifier.tables import Source, Tables

if TYPE_CHECKING:
    from cryptography.x509 import Certificate


@dataclass(frozen=True)
class Sealed:
    realm: str
    kind: str
    entries: int
    decisions: int
    key: str


@dataclass(frozen=True)
class Signer:
    person: str
    means: str
    key: str
    signatures: int


@dataclass(frozen=True)
class Proof(Sealed):
    extends: int
    """The number of entries in the earlier export, if one was given."""
    gates: int
    acts: int
    old_entries: int
    """How many lines, from the first, are in the format of version 0.1.0."""
    compared: int
    """The acts that were compared with what was signed."""
    recomputed: dict[str, int]
    restated: list[int]
    unapproved: list[int]
    signers: list[Signer]
    witnessed: int
    """The last line that is covered by someone's personal signature."""
    stamps: stamps.Stamps
    untyped_entries: int = 0
    """How many lines, from the first, are in the format of version 0.2.0 or an earlier one."""
    reopened: list[int] = field(default_factory=list)
    """Lines at which such a version reopened the roster."""
    checked: dict[str, int] = field(default_factory=dict)
    """By kind, what was worked out again from bids, lots, prices and tables."""
    skipped: dict[str, int] = field(default_factory=dict)
    """By kind, the checks that were skipped because a table was missing."""
    missing_tables: list[str] = field(default_factory=list)
    stated_settlements: list[int] = field(default_factory=list)
    """The lines of settlements and draws whose figures the journal does not establish."""


def intact(content: bytes, expected_key: str | None = None) -> tuple[list[Entry], Sealed]:
    """Check the hash chain, the seal, and each vote's signature."""
    entries, sealing_key = chain.read(content)
    if not entries or entries[0].event != "store.founded":
        raise Broken(1, "is not the founding of a store, with which every journal begins.")
    with judging(entries[0]):
        realm, kind, key = (entries[0].data[name] for name in ("realm", "kind", "key"))
    decisions = 0
    for entry in entries[1:]:
        with judging(entry):
            require(entry.event != "store.founded", "a store is founded once.")
            if entry.event == "store.key-changed":
                key = entry.data["key"]
            elif entry.event == "gate.vote":
                require(holds("decision", entry.data["signed"]), "the decision's signature does not hold.")
                decisions += 1
    if sealing_key != key or expected_key not in (None, key):
        raise Broken(len(entries) + 1, f"is sealed with another key than expected: {sealing_key}")
    return entries, Sealed(realm, kind, len(entries), decisions, key)


def examine(
    content: bytes,
    key: str | None = None,
    roots: "Sequence[Certificate]" = (),
    earlier: Sequence[Entry] = (),
    source: Source | None = None,
) -> Proof:
    """Run every check on a journal. Raises `Broken` for the first line that is wrong.

    `key` must have sealed it, `roots` are those of time-stamping authorities, and it must extend `earlier`.
    `source` gives the tables that it names. A check that lacks its table is counted as skipped.
    """
    entries, sealed = intact(content, key)
    chain.extends(entries, earlier)
    with judging(entries[0]):
        people, rules = People(entries[0].data), Rules(entries[0].data)
        gates = Gates(people, rules)
        acts, bids, money = Acts(gates), Bids(people), Replay(rules)
        reopenings, market = Reopenings(people), Market(money.books, gates, tables := Tables(source))
        cash = Cash(money.books, gates)
    compared = 0
    for _, group in groupby(map(older.with_data, entries), key=lambda entry: (entry.wall_time, entry.format)):
        transaction = list(group)
        last = transaction[-1]
        with judging(last):
            acts.begin(last)
        for entry in transaction:
            with judging(entry):
                acts.hear(entry)
                if entry.event == "roster.changed" and (shown := _with_figures(acts.now)):
                    person = entry.data["person"]
                    signed.compare_person(shown, people.roster.get(person["id"]), person)
                for follower in (gates, people, rules, bids, reopenings):
                    follower.hear(entry)
        for entry in transaction:
            with judging(entry):
                acts.end(entry)
        market.follow(transaction)
        if last.format == 1:
            money.follow_old(transaction)
            continue
        cash.follow(transaction)
        tally = money.follow(transaction)
        with judging(last):
            market.customers.conclude()
        for gate in _with_figures(acts.now):
            for entry in transaction:
                with judging(entry):
                    signed.compare(gate, entry, money.books, tally, gates.motions.get(gate.case, {}))
                    if entry is last and gate.case in gates.motions:
                        signed.compare_motion(gate, money.books, tally)
            compared += 1
    return Proof(
        **vars(sealed),
        extends=len(earlier),
        gates=sum(gate.state in ("approved", "rejected") for gate in gates.all.values()),
        acts=acts.count,
        old_entries=sum(entry.format == 1 for entry in entries),
        compared=compared,
        recomputed=dict(money.recomputed),
        restated=money.restated,
        unapproved=acts.unapproved,
        signers=[Signer(*who, count) for who, count in sorted(people.signed.items())],
        stamps=stamps.check(entries, roots),
        witnessed=_witnessed(entries),
        untyped_entries=sum(entry.format < chain.TYPED for entry in entries),
        reopened=reopenings.unchecked,
        checked={**tables.checked, **cash.checked},
        stated_settlements=cash.settlements.taken,
        skipped=dict(tables.skipped),
        missing_tables=sorted(tables.missing),
    )


def _with_figures(gates: Sequence[Gate]) -> list[Gate]:
    """The gates whose proposals can be compared with their acts. Those of version 0.1.0 were incomplete."""
    return [gate for gate in gates if gate.format > 1]


def _witnessed(entries: Sequence[Entry]) -> int:
    """The last line covered by a personal signature. A vote signs the journal's head, which fixes all earlier lines."""
    last = 0
    for entry in entries:
        if entry.event == "gate.vote" and (decision := entry.data["signed"]["decision"]).get("seen"):
            with judging(entry):
                number, _, head = decision["seen"].partition(":")
                unchanged = 0 < int(number) < entry.seq and entries[int(number) - 1].hash == head
                signer = decision["person"]
                require(unchanged, f"{signer} signed over another history: a line up to {number} was rewritten since.")
                last = last if decision["via"] in ("console", "script") else max(last, int(number))
    return last
