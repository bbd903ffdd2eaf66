"""The real client against the simulator, with every exchange checked against docs/openapi.yaml."""

import json
import re
from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx
import polars as pl
import pytest
import yaml
from jsonschema import Draft202012Validator
from pydantic import SecretStr

from activities.outside import contract
from activities.outside.client import Outside
from activities.outside.failures import Declined, Unavailable
from drills.simulator import Simulator
from playbook import members, requests
from playbook.books import ACCOUNTS, POSITIONS, Books
from playbook.close_out import orders
from playbook.close_out.orders import Execution, Fill, Order, SwapReport
from playbook.contracts import Contract
from playbook.members import Clearinghouse, Member
from playbook.model import Refusal

SPEC = yaml.safe_load((Path(__file__).parents[2] / "docs/openapi.yaml").read_text())
NOW = datetime(2027, 3, 1, 15, tzinfo=UTC)
ORDER = Order(symbol="X", quantity=-2, limit="99.5", good_until=NOW + timedelta(hours=1))
PAY_OUT = requests.PayOut(reason="Overpaid", amounts={"A/house": 1001})
REJECT = requests.RejectPending(member="A", after=NOW)
PENDING = tuple(requests.PendingTransaction(id=str(n), counterparty="B", symbol="X", quantity=n) for n in range(5))
MOVES = [
    requests.PositionChange(member=m, origin="house", account="1", symbol="X", quantity=q)
    for m, q in [("A", -1), ("B", 1)]
]
STEPS = [
    requests.Suspend(member="A"),
    requests.Restrict(member="A", actions=("liquidate-only",)),
    REJECT,
    requests.BookChanges(reason="Transfer", changes=MOVES),
    PAY_OUT,
    ORDER,
    SwapReport(symbol="S", event="transferred", quantity=3, member="A", to="B"),
    requests.Publish(subject="Default", text="A is in default."),
    requests.Deliver(messages=[requests.Message(id="1", to="B", subject="Call", text="Pay.")]),
]


def resolved(node):
    return SPEC["components"][node["$ref"].split("/")[2]][node["$ref"].split("/")[3]] if "$ref" in node else node


def conform(value, schema):
    Draft202012Validator(schema | {"components": SPEC["components"]}).validate(value)


def check_exchange(request, response):
    _, system, path = re.split(r"^/([a-z]+)", request.url.path)
    if system == "webhook":
        operation = SPEC["webhooks"]["deliver"]["post"]
    else:
        operation = SPEC["paths"][re.sub(r"[0-9-]{10}", "{day}", path)][request.method.lower()]
        assert system in operation["tags"]
    parameters = [resolved(parameter) for parameter in operation.get("parameters", [])]
    assert set(request.url.params) <= {parameter["name"] for parameter in parameters}
    for parameter in parameters:
        given = {"header": request.headers, "query": request.url.params}.get(parameter["in"])
        if given is not None and parameter.get("required"):
            conform(given[parameter["name"]], parameter["schema"])
    if request.method == "POST":
        conform(
            json.loads(request.content), operation["requestBody"]["content"][request.headers["Content-Type"]]["schema"]
        )
    status = ("2XX" if system == "webhook" else str(response.status_code)) if response.is_success else "default"
    if content := resolved(operation["responses"][status]).get("content"):
        conform(response.json(), content[response.headers["Content-Type"]]["schema"])
    else:
        assert system == "webhook" or not response.content


def joined(**options):
    simulator = Simulator(**{"now": lambda: NOW, "secret": "hush", "page_size": 2} | options)

    def checked(request):
        response = simulator.answer(request)
        if request.method != "HEAD":
            check_exchange(request, response)
        return response

    return simulator, Outside(simulator.endpoints, drill=True, transport=httpx.MockTransport(checked))


def one_lot_a_look():
    fills = []

    def execute(key, order, now):
        fills.append(Fill(trade=f"T{len(fills)}", quantity=1, price=order.limit, counterparty="B", at=now))
        return Execution(status="filled" if len(fills) == abs(order.quantity) else "working", fills=fills)

    return execute


@pytest.mark.parametrize(
    "name",
    [name for name, schema in SPEC["components"]["schemas"].items() if "properties" in schema and name != "Delivery"],
)
def test_the_contract_lists_the_fields_of_the_model(name):
    model = (vars(members) | vars(orders) | vars(requests) | vars(contract))[
        name.replace("Settlement", "SettlementPage")
    ]
    never_sent = {"snapshot"} if name == "BookChanges" else set()
    fields = set(getattr(model, "model_fields", model.__annotations__)) - never_sent
    assert set(SPEC["components"]["schemas"][name]["properties"]) == fields


@pytest.mark.parametrize("step", STEPS, ids=lambda step: step.kind)
async def test_a_step_happens_once_through_every_fault_and_a_restart(step, tmp_path):
    state, key = tmp_path / "state.jsonl", "case 1/Société/100%"
    simulator, outside = joined(state=state, pending=PENDING)
    system = contract.STEPS.get(step.kind, ["webhook"])[0]
    simulator.fail(system, "busy", "error", "drop", "lose-reply")
    for done in (0, 0, 0, 1):
        with pytest.raises(Unavailable):
            await outside.call(step, key)
        assert len(simulator.effects) == done
    reply = await outside.call(step, key)
    restarted, outside = joined(state=state, pending=PENDING)
    assert await outside.call(step, key) == reply
    (effect,) = simulator.effects
    assert (
        restarted.effects == [effect]
        and (effect.kind, effect.drill) == (step.kind, True)
        and effect.key.startswith(key)
    )


async def test_a_refusal_or_a_reused_key_does_nothing():
    simulator, outside = joined()
    simulator.fail("clearing", "refuse")
    with pytest.raises(Declined, match="403"):
        await outside.call(PAY_OUT, "k")
    await outside.call(PAY_OUT, "k")
    with pytest.raises(Declined, match="different request"):
        await outside.call(PAY_OUT.but(amounts={"A/house": 1}), "k")
    assert [effect.body["amounts"] for effect in simulator.effects] == [{"A/house": "10.01"}]


@pytest.mark.parametrize("step", [PAY_OUT, STEPS[-1]], ids=["token", "signature"])
async def test_a_wrong_secret_is_declined(step):
    simulator, _ = joined()
    wrong = simulator.endpoints.but(clearing_token=SecretStr("other"), webhook_secret=SecretStr("other"))
    with pytest.raises(Declined, match="401"):
        await Outside(wrong, transport=simulator.transport).call(step, "k")


async def test_a_drills_public_notice_says_that_it_is_one():
    simulator, outside = joined()
    await outside.call(STEPS[-2], "k")
    assert (
        simulator.effects[0].body["subject"] == "[DRILL] Default" and simulator.effects[0].body["text"][:5] == "DRILL"
    )


async def test_pending_transactions_come_in_pages_and_are_rejected_once():
    _, outside = joined(pending=PENDING)
    assert (await outside.call(REJECT, "first")).transactions == PENDING
    assert (await outside.call(REJECT, "second")).transactions == ()


async def test_an_order_gives_its_current_state_and_a_restart_rebuilds_the_venue(tmp_path):
    _, outside = joined(state=tmp_path / "state", execute=one_lot_a_look())
    assert (await outside.call(ORDER, "k")).status == "working"
    simulator, outside = joined(state=tmp_path / "state", execute=one_lot_a_look())
    assert [fill.trade for fill in (await outside.call(ORDER, "k")).fills] == ["T0", "T1"]
    assert len(simulator.effects) == 1
    assert (await joined()[1].call(ORDER, "k")).status == "rejected"


async def test_a_torn_last_line_is_dropped_and_the_file_carries_on(tmp_path):
    state = tmp_path / "state"
    await joined(state=state)[1].call(PAY_OUT, "first")
    state.write_bytes(state.read_bytes() + state.read_bytes()[:30])
    await joined(state=state)[1].call(PAY_OUT, "second")
    assert [effect.key for effect in joined(state=state)[0].effects] == ["first", "second"]


@pytest.mark.parametrize("text", ["id,name\n", "id,name"])
def test_someone_elses_file_is_refused_and_left_alone(tmp_path, text):
    (state := tmp_path / "members.csv").write_text(text)
    with pytest.raises(Refusal, match="line 1"):
        joined(state=state)
    assert state.read_text() == text


@pytest.mark.parametrize("rows", [0, 5])
async def test_the_books_arrive_to_the_cent(rows):
    positions = [("A", "customer", str(n), "X", n - 7, n == 1) for n in range(rows)]
    accounts = [("A", str(n), n * 101 - 1, "B" if n % 2 else None) for n in range(rows) if n != 1]
    members = [Member(id=name, name="Société", gf_requirement=123_456_789_01, customer_margin=907) for name in "AB"]
    books = Books(
        members={member.id: member for member in members},
        accounts=pl.DataFrame(accounts, schema=ACCOUNTS, orient="row"),
        contracts={"X": Contract(symbol="X", kind="future", multiplier="0.1", price="60000.25")},
        positions=pl.DataFrame(positions, schema=POSITIONS, orient="row"),
        clearinghouse=Clearinghouse(contribution=5),
        currency="EUR",
        extract=True,
    )
    got = await joined(books=books)[1].books()
    assert got.positions.rows() == positions and got.positions.schema == POSITIONS
    frames = {"positions": None, "accounts": None}
    assert vars(got) | frames == vars(books) | frames and got.accounts.rows() == accounts


@pytest.mark.parametrize("rows", [None, 0, 5])
async def test_a_settlement_arrives_whole_once_it_is_ready(rows):
    variation = [requests.Variation(member="A", origin="house", account=str(n), amount=-n) for n in range(rows or 0)]
    settled = requests.Settlement(day=NOW.date(), prices={"X": "1.5"}, variation=None if rows is None else variation)
    _, outside = joined(settlements={NOW.date(): settled}.get)
    assert await outside.call(requests.FetchSettlement(day=NOW.date()), "k") == settled
    assert await outside.call(requests.FetchSettlement(day="2027-03-02"), "k") == requests.NotReady()


async def test_a_payment_booked_late_is_still_listed():
    simulator, outside = joined()
    credits = [requests.Credit(id=str(n), amount=n, value_time=NOW - timedelta(days=1)) for n in range(3)]
    for credit in credits * 2:
        simulator.receive(credit)
    assert await outside.credits(NOW) == credits
    assert await outside.credits(NOW + timedelta(seconds=1)) == []


async def test_a_probe_names_the_system_that_is_down_and_does_nothing():
    simulator, outside = joined()
    simulator.down.add("venue")
    problem = "The venue answered 503: The system is down."
    assert await outside.probe() == {"clearing": None, "venue": problem, "website": None, "webhook": None}
    assert simulator.effects == []
