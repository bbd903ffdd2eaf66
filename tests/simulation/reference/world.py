"""The state of the reference model, read from a scenario in which every value is text."""

import csv
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from datetime import date, datetime
from fractions import Fraction

import yaml

from tests.simulation.reference.arithmetic import cents

OWN = ("house_margin", "guarantee", "other_assets", "excess", "gf_deposit")
SHARED = ("contribution", "parent_commitment", "survivors_gf", "surplus", "assessments")


@dataclass
class Period:
    first_day: date
    last_day: date
    assessed: Counter = field(default_factory=Counter)
    haircut_days: int = 0


@dataclass
class Default:
    member: str
    at: datetime
    origins: tuple
    period: Period
    script: dict
    loss: Counter
    notice: dict = field(default_factory=dict)
    auction: dict | None = None
    drawn: dict = field(default_factory=lambda: {"house": Counter(), "customer": Counter()})
    shares: dict = field(default_factory=lambda: {"survivors_gf": Counter(), "assessments": Counter()})
    gain: int = 0
    """The net house gain that stands in `excess`."""
    uncovered: int = 0


@dataclass
class Call:
    kind: str
    member: str
    origin: str
    amount: int
    due: datetime
    default: Default | None
    state: str = "open"


@dataclass
class Recovery:
    balance: int
    days_left: int
    haircuts: list = field(default_factory=list)
    collecting: set = field(default_factory=set)
    ends: datetime | None = None


class World:
    def __init__(self, path):
        self.folder = path.parent
        self.scenario = scenario = yaml.load(path.read_text(), yaml.CBaseLoader)
        self.edition = scenario.get("edition", "ccus-2026")
        self.decisions = scenario.get("decisions", {})
        self.house = Counter({name: cents(text) for name, text in scenario.get("clearinghouse", {}).items()})
        if self.edition != "ccus-2026":
            self.house["parent_commitment"] = 0
        if self.decisions.get("surplus") == "reject":
            self.house["surplus"] = 0
        members, contracts = self.table(scenario["members"]), self.table(scenario.get("contracts", []))
        self.requirement = {row["id"]: cents(row["gf_requirement"]) for row in members}
        self.funds = {}
        for row in members:
            row = {"gf_deposit": row["gf_requirement"]} | row
            self.funds[row["id"]] = Counter({name: cents(row.get(name, 0)) for name in (*OWN, "customer_margin")})
        self.kind = {row["symbol"]: row["kind"] for row in contracts}
        self.multiplier = {row["symbol"]: Fraction(row["multiplier"]) for row in contracts}
        self.price = {row["symbol"]: Fraction(row["price"]) for row in contracts}
        self.accounts = defaultdict(Counter)
        """Lots by symbol, under (member, origin, account)."""
        for row in self.table(scenario.get("positions", [])):
            self.accounts[row["member"], row["origin"], row["account"]][row["symbol"]] += int(row["quantity"])
        self.now = None
        self.defaults, self.periods, self.calls, self.cycles = {}, [], [], []
        self.recovery, self.tear_up, self.uncovered = None, None, 0
        self.torn_up, self.reimbursed = Counter(), Counter()
        self.silences = set()
        """Where the readings do not settle what this scenario asks, so that the model had to guess."""

    def table(self, source):
        if isinstance(source, list):
            return source
        with (self.folder / source).open() as file:
            return [{key: text for key, text in row.items() if text} for row in csv.DictReader(file)]

    def silent(self, question, when=True):
        if when:
            self.silences.add(question)

    def in_default(self, member, origin):
        return member in self.defaults and origin in self.defaults[member].origins

    def accounts_of(self, member, *origins):
        return [lots for (its, origin, _), lots in self.accounts.items() if its == member and origin in origins]

    def open_in_default(self):
        return [lots for key, lots in self.accounts.items() if self.in_default(*key[:2]) and any(lots.values())]

    def gain(self, lots, prices):
        """What one account gains between the last settlement prices and these."""
        return cents(sum(lots[s] * self.multiplier[s] * (price - self.price[s]) for s, price in prices.items()))
