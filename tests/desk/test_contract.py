import json

import pytest
from typer.testing import CliRunner

from desk.cli import app
from playbook.model import Refusal


def dmp(*args):
    return CliRunner().invoke(app, ["contract", *args], catch_exceptions=False).stdout


def test_dates_gives_the_swaps_calendar_to_programs_and_to_people():
    expected = {
        "maturity": "2026-12-25",
        "settlement": "2026-12-28",
        "pre_settlement": "2026-12-24",
        "last_trading": "2026-12-23",
        "initial_notice": "2026-12-22",
    }
    assert json.loads(dmp("dates", "SWP-XBT-USD-Z26", "--json")).items() >= expected.items()
    assert "Mon 2026-12-28 16:00 CST" in dmp("dates", "SWP-XBT-USD-Z26")


def test_listed_gives_each_products_months_on_a_day():
    months = json.loads(dmp("listed", "--on", "2027-03-10", "--json"))
    assert [each["symbol"][-3:] for each in months if each["terms"] == "xbt-usd-swap"] == ["H27", "J27", "K27", "M27"]
    assert "FUT-XBT-USD-M27" in dmp("listed", "--on", "2027-03-10")


def test_an_unknown_symbol_is_refused_with_the_patterns_that_are_known():
    with pytest.raises(Refusal, match=r"SWP-XBT-USD-\{month\}"):
        dmp("dates", "SWP-XBT-USD-A26")
