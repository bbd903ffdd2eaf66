"""Random scenarios, each a function of its seed."""

import json
from datetime import date, timedelta
from itertools import count
from random import Random

import yaml

from tests.simulation.reference.arithmetic import cents, day_after, is_business_day, money
from tests.simulation.reference.model import expected

IDS = ("007", "A", "B10", "B9", "NO", "ZULU")
FIRST_DAYS = ("2027-03-10", "2027-03-24", "2027-06-16", "2027-07-01", "2027-10-07", "2027-11-04", "2027-11-09")
"""Near the clock changes, Good Friday, a Saturday holiday, a Sunday holiday, Columbus Day and Veterans Day."""
TIMES = ("06:15", "09:00", "09:30", "09:30", "14:59", "16:00", "17:00", "19:45")
CONTRACTS = (("FUT", "future", "0.1", 900_00), ("OPT", "option", "1", 250_00), ("SWP", "swap", "5", 120_00))
OFFICERS = ("president", "head-of-clearing", "cro", "cfo", "cco")
AIMS = (
    lambda result: result["outcome"] == "covered",
    lambda result: result["outcome"] == "positions-open",
    lambda result: result["outcome"] == "haircuts",
    lambda result: result["outcome"] == "partial-tear-up",
    lambda result: result["outcome"] == "full-tear-up",
    lambda result: result["reimbursed"],
    lambda result: True,
)
"""Seeds take these in turn, since chance alone seldom reaches the narrow ones."""


def write_scenario(seed, folder):
    """The seed's first scenario that meets its aim and that the readings settle: its path and its result."""
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / "scenario.yaml"
    for scenario, (result, silences) in _attempts(seed, path):
        if not silences and AIMS[seed % len(AIMS)](result):
            path.write_text(yaml.safe_dump(scenario, default_flow_style=None, width=200))
            break
    return path, result


def _attempts(seed, path):
    """Each draft, and then the same with little left uncovered, which haircuts may absorb."""

    def tried(scenario):
        path.write_text(json.dumps(scenario, default=str))
        return scenario, expected(path)

    for attempt in count():
        draft = Draft(f"{seed}/{attempt}")
        scenario, (result, _) = first = tried(draft.scenario())
        yield first
        uncovered = {default["member"]: cents(default["uncovered"]) for default in result["defaults"]}
        for default in scenario["defaults"]:
            unpaid, cut = default["unpaid"], uncovered.get(default["member"], 0) - draft.randint(1, 300_00)
            largest = max(unpaid, key=lambda origin: cents(unpaid[origin]))
            unpaid[largest] = money(max(cents(unpaid[largest]) - max(cut, 0), 1))
        if any(uncovered.values()):
            yield tried(scenario)


class Draft(Random):
    def scenario(self):
        self.ids = self.sample(IDS, self.randint(3, 6))
        self.has_positions = self.chance(0.65)
        self.prices = {symbol: price for symbol, _, _, price in CONTRACTS}
        self.accounts = [(member, "house", "H1") for member in self.ids]
        self.accounts += [(m, "customer", name) for m in self.ids for name in ("C1", "C2") if self.chance(0.6)]
        self.positions = [row for symbol in self.prices for row in self.book(symbol)] if self.has_positions else []
        first_day = date.fromisoformat(self.choice(FIRST_DAYS)) + timedelta(days=self.randint(0, 3))
        failing = self.ids[: self.choice([1, 1, 2, 2, 3][: len(self.ids)])]
        scenario = {
            "edition": self.choice(["ccus-2026", "ccus-2026", "ccus-2024", "ccd"]),
            "clearinghouse": {name: self.perhaps(800) for name in ("contribution", "parent_commitment", "surplus")},
            "members": [self.member(member) for member in self.ids],
            "defaults": list(self.defaults(failing, first_day)),
            "non_payers": [member for member in self.ids[1:] if self.chance(0.12)],
            "decisions": self.decisions(),
            "cycles": list(self.cycles(first_day)),
        }
        if self.has_positions:
            columns = ("symbol", "kind", "multiplier", "price")
            contracts = [dict(zip(columns, (*row[:3], money(row[3])), strict=True)) for row in CONTRACTS]
            scenario |= {"contracts": contracts, "positions": self.positions}
        return scenario

    def chance(self, probability):
        return self.random() < probability

    def amount(self, most):
        return money(self.randint(1, most * 100))

    def perhaps(self, most):
        return self.amount(most) if self.chance(0.65) else "0"

    def member(self, member):
        row = {"id": member, "gf_requirement": self.choice(["1000", "1000", self.amount(2000), self.amount(2000)])}
        row["gf_deposit"] = self.amount(2000) if self.chance(0.25) else row["gf_requirement"]
        row |= {name: self.perhaps(3000) for name in ("house_margin", "customer_margin")}
        return row | {name: self.perhaps(400) for name in ("excess", "guarantee", "other_assets")}

    def matched(self, most):
        """Figures for some of the accounts, which sum to zero."""
        accounts = self.sample(self.accounts, self.randint(2, min(7, len(self.accounts))))
        figures = [self.randint(-most, most) for _ in accounts[1:]]
        for account, figure in zip(accounts, [-sum(figures), *figures], strict=True):
            if figure:
                yield dict(zip(("member", "origin", "account"), account, strict=True)), figure

    def book(self, symbol):
        return [account | {"symbol": symbol, "quantity": lots} for account, lots in self.matched(40)]

    def moved(self, symbols):
        """Futures mostly move by ten cents, so that a tenth of the move is whole cents."""
        step = 1 if self.chance(0.15) else 10
        return {s: max(step, self.prices[s] + step * self.randint(-3000 // step, 3000 // step)) for s in symbols}

    def defaults(self, failing, day):
        moment = f"{day} {self.choice(TIMES)}"
        for member in failing:
            size = self.choice([2000, 8000, 5000 * len(self.ids), 6000 * len(self.ids)])
            default = {"member": member, "at": moment, "unpaid": {"house": money(self.randint(size * 40, size * 100))}}
            if self.chance(0.3):
                default["unpaid"] = {"house": self.perhaps(size // 2), "customer": self.amount(size)}
            if self.chance(0.12):
                default["votes"] = self.sample(OFFICERS, self.randint(2, 4))
            if self.chance(0.2):
                default["ground"] = self.choice(["obligations", "suspended", "capital", "insolvent"])
            if self.chance(0.6):
                default["close_out"] = self.close_out(self.ids[len(failing) :])
            yield default
            if self.chance(0.7):
                day += timedelta(days=self.choice([0, 0, 1, 1, 2, 4, 7, 8, 12]))
                moment = f"{day} {self.choice(TIMES)}"

    def close_out(self, takers):
        script = {"costs": self.perhaps(100)}
        if self.has_positions:
            prices = self.moved(self.sample(sorted(self.prices), self.randint(1, 3)))
            script |= {"to": self.choice(takers), "prices": {symbol: money(p) for symbol, p in prices.items()}}
            script |= {name: self.auction(takers) for name in ("auction", "customer_auction") if self.chance(0.2)}
        return script

    def auction(self, bidders):
        asks = [money(self.randint(-500_00, 2000_00)) for _ in range(3)]
        bids = [{"member": m, "ask": self.choice(asks), "percent": self.choice([25, 40, 67, 100])} for m in bidders]
        reserve = {"reserve": self.choice(asks)} if self.chance(0.3) else {}
        return {"bids": bids, "pricing": self.choice(["pay-as-bid", "uniform"])} | reserve

    def decisions(self):
        decisions = {"surplus": "reject"} if self.chance(0.25) else {}
        if self.chance(0.6):
            decisions["haircut_days"] = self.randint(1, 5)
        if self.chance(0.1):
            decisions["tear_up"] = "full"
        offers = [row for row in self.positions if self.chance(0.15)]
        decisions["volunteers"] = [
            {key: row[key] for key in ("member", "account", "symbol")}
            | {"quantity": self.randint(1, abs(row["quantity"]))}
            for row in offers
        ]
        return decisions

    def cycles(self, day):
        day -= timedelta(days=1)
        for _ in range(self.choice([0, 2, 3, 4, 6])):
            day = day_after(day, is_business_day, count=self.choice([1, 1, 1, 2]))
            if self.has_positions:
                moves = self.moved(self.sample(sorted(self.prices), self.randint(1, 3)))
                self.prices |= moves
                yield {"date": day, "prices": {symbol: money(price) for symbol, price in moves.items()}}
            elif rows := [account | {"amount": money(amount)} for account, amount in self.matched(5000_00)]:
                yield {"date": day, "variation": rows}
