import json
from collections import Counter
from contextlib import closing
from decimal import Decimal

import pytest
from typer.testing import CliRunner

from activities.runtime.consequences import transaction
from desk.cli import app
from desk.commands.books import load_sample
from desk.report.what_if import situation_in
from drills.loading import BUNDLED
from playbook import defaults
from playbook.ledger import BANK, account
from playbook.model import Refusal
from playbook.money import cents
from playbook.policy import Policy
from playbook.what_if.analysis import what_if
from store.database import Store, sqlite_url
from store.editions import load_edition
from store.files.books import read_contracts
from store.files.shocks import read_shocks
from store.files.tables import Upload
from store.founding import found
from tests.rig import WEDNESDAY, dmp_json
from tests.serverless import worked_out

BOOKS = BUNDLED / "books"
SAMPLE = BUNDLED.parents[1] / "desk/set_up/sample"
SHOCKS = BOOKS / "shocks.csv"
FILES = [f"--{name}={BOOKS / name}.csv" for name in ("members", "contracts", "positions")]
FUNDS = ["--contribution=2000000", "--parent-commitment=3000000", "--surplus=1000000"]


def shocks(text):
    return read_shocks(Upload("shocks.csv", text.encode()), read_contracts(BOOKS / "contracts.csv"))


def printed(*options):
    return CliRunner().invoke(app, ["what-if", *map(str, (SHOCKS, *options))], catch_exceptions=False).stdout


@pytest.fixture(scope="module")
def sweep():
    return dmp_json("what-if", SHOCKS, *FILES, *FUNDS)


def test_a_shock_gives_a_price_or_a_move_in_per_cent():
    assert shocks("Shock,Contract,Price,Percent\nA,BTC-JUN27,,-12.5%\nA,ETH-JUN27,2000,\nB,BTC-JUN27,,0\n") == {
        "A": {"BTC-JUN27": Decimal(78750), "ETH-JUN27": Decimal(2000)},
        "B": {"BTC-JUN27": Decimal(90000)},
    }


def test_every_mistake_in_a_shocks_file_is_told_with_its_row():
    rows = [
        "A,BTC-JUN72,1,",
        "A,BTC-JUN27,1,1",
        "A,ETH-JUN27,,",
        "B,BTC-JUN27,,-101",
        "C,BTC-JUN27,1,",
        "C,BTC-JUN27,2,",
    ]
    with pytest.raises(Refusal) as refusal:
        shocks("\n".join(["shock,symbol,price,percent", *rows, "D,BTC-JUN27-P80000,-1,"]))
    causes = ("2, symbol: unknown", "3: give either", "4: give either", "5, percent", "7, symbol", "8: -1 cannot")
    told = str(refusal.value).splitlines()
    assert all(line.startswith(f"shocks.csv, row {cause}") for line, cause in zip(told, causes, strict=True))


def test_the_sample_books_fail_cover_2_when_prices_rise_150_per_cent(sweep):
    # Beyond their own funds BRVO leaves 33,373,500 and CHRL 9,765,000, against 2m and the others' 6m of deposits.
    worst = sweep["worst_pairs"][0]
    assert (sweep["cover_2"], sweep["pairs"]) == (False, 50)
    assert (worst["shock"], worst["defaulters"], worst["headroom"]) == ("Up 150%", ["BRVO", "CHRL"], "-35138500.00")


def test_the_tables_lead_with_the_verdict():
    text = printed(*FILES, *FUNDS)
    assert text.startswith("Cover 2 is NOT met: the worst falls short by USD 35,138,500.00.")
    assert "22,510,000.00" in text.partition("Each member's worst bill")[2]


async def test_the_drill_of_a_row_gives_the_row_s_figures(sweep, tmp_path):
    """CHRL has a house gain and a customer loss, every layer is used, and some is left uncovered."""
    row, options = sweep["worst_pairs"][0], ["--defaulter=CHRL", "--defaulter=BRVO", "--at", WEDNESDAY]
    written = json.loads(printed(*FILES, *FUNDS, "--shock", row["shock"], *options, "--drill", tmp_path, "--json"))
    scenario = written.pop("scenario")
    assert written == row
    cases = (await worked_out(tmp_path / "out", scenario))[0]["defaults"]

    def summed(*keys):
        return sum((Counter({k: cents(v) for k, v in case[key].items()}) for case in cases for key in keys), Counter())

    assert summed("waterfall") == {layer: cents(amount) for layer, amount in row["layers"].items()}
    assert summed("loss").total() == cents(row["loss"])
    assert sum(cents(case["uncovered"]) for case in cases) == cents(row["uncovered"]) > 0
    bills = {b["member"]: cents(b["total"]) for b in sweep["worst_bills"] if b["defaulters"] == row["defaulters"]}
    assert summed("survivors_gf", "assessments") == bills


@pytest.mark.parametrize(
    ("options", "cause"),
    [(FILES[:1], "together"), ([*FILES, "--shock=Up 30%", "--defaulter=ZULU"], '"ZULU" is not an FCM')],
)
def test_a_wrong_option_is_refused(options, cause):
    with pytest.raises(Refusal, match=cause):
        printed(*options)


def test_the_store_gives_the_ledger_s_funds_and_leaves_out_a_member_in_default(tmp_path):
    tables = [f"--{name}={SAMPLE / name}.csv" for name in ("members", "assets", "collateral", "facilities")]
    sweep = json.loads(printed(*FILES, *tables, *FUNDS, "--json"))
    assert ["Charlie Holdings"] in [each["groups"] for each in sweep["worst_defaults"]]
    with closing(Store(sqlite_url(tmp_path / "store.db"))) as store:
        found(store, "live", "Test", "key", load_edition(), Policy())
        with transaction(store, "test") as tx:
            load_sample(tx)
        with store.read() as tx:
            moves = read_shocks(SHOCKS, tx.book.contracts)
            assert what_if(situation_in(tx), moves).model_dump(mode="json") == sweep
            tx.ledger.post(account("ECHO", "gf_deposit"), BANK, 1)
            defaults.declare(tx.ledger, defaults.open_case(tx.ledger, "BRVO", tx.realm.rules, "test").id)
            situation = situation_in(tx)
    assert list(situation.fcms) == ["ALFA", "CHRL", "DLTA", "ECHO"]
    assert situation.prefunded == cents("10999999.99")
