"""Forms that need no YAML and no ids, and the words around them."""

import pytest
from starlette.datastructures import FormData

from desk.console import labels, plan_form
from desk.console.site import templates
from desk.wording import countdown, without_commands
from playbook.calendar import chicago
from playbook.close_out.plan import Plan
from playbook.model import Refusal
from store.files.documents import validated
from tests.bench import Bench
from tests.desk.console.visiting import Page

LEGS = [
    {"method": "offset", "symbols": ["BTC-JUN27", "ETH-JUN27"], "against": ["BRVO"]},
    {"method": "market", "symbol": "BTC-JUN27", "lots": "10", "limit": "88000", "via": "rfq"},
    {"method": "block", "origin": "customer", "symbol": "ETH-JUN27", "counterparty": "CHRL", "price": "2990.5"},
    {"method": "hedge", "symbol": "BTC-JUN27", "quantity": "-5"},
    {"method": "transfer", "to": "BRVO", "prices": {"BTC-JUN27": "89000", "NOT.HELD": "1"}, "consent": "By telephone"},
    {"method": "port", "to": "BRVO", "accounts": ["C1"], "margin": "1000.50"},
    {"method": "settle", "symbols": ["ETH-JUN27"], "prices": {"BTC-JUN27": "89500"}},
    {"method": "defer", "review_on": "2027-04-01"},
    {"method": "sell-collateral", "asset": "Bills", "fund": "excess", "carried_at": "5"},
    {"method": "auction", "lots": [{"name": "coins", "symbols": ["BTC-JUN27"], "reserve": "7"}, {"name": "rest"}]},
    {"method": "replace", "auction": "A-0001"},
]


def test_a_plan_with_every_kind_of_leg_comes_back_from_its_form_unchanged(tmp_path):
    assert {leg["method"] for leg in LEGS} == set(plan_form.LEGS) == set(labels.methods())
    plan = validated(Plan, {"note": "All of them", "costs": "12.34", "legs": LEGS}, "plan")
    form = plan_form.with_plan(FormData(), plan.model_dump(mode="json"))
    drawn = (bench := Bench(tmp_path)).read(lambda tx: plan_form.plan_form(tx, "D-0001", form))
    bench.close()
    html = templates().get_template("plan.html").render(plan=drawn, currency="USD", written="")
    posted = Page(f'<form method="post">{html}').forms[0]
    assert validated(Plan, plan_form.plan_in(FormData(posted.fields)), "plan") == plan


def test_a_plans_figures_are_read_as_people_type_them():
    legs = [{"prices": {"costs": "89,000.5"}}, {"lots": [{"name": "9m", "reserve": "$9m"}]}]
    read = plan_form.in_plain_digits({"costs": "25,000", "legs": legs}, "USD")
    figures = read["costs"], read["legs"][0]["prices"]["costs"], read["legs"][1]["lots"][0]["reserve"]
    assert ([float(each) for each in figures], read["legs"][1]["lots"][0]["name"]) == ([25e3, 89000.5, 9e6], "9m")


def test_a_count_in_a_plan_that_could_be_misread_is_refused():
    with pytest.raises(Refusal, match=r"plan.legs\[0\].lots: .*could mean 2 or 2,000"):
        plan_form.in_plain_digits({"legs": [{"lots": "2.000"}]}, "USD")


def test_accounts_and_prices_that_are_too_many_to_tick_are_typed_one_on_each_line():
    leg = {"method": "transfer", "accounts": "C1\r\nSmith, J\r\n", "prices": "BTC-JUN27=89000\r\nETH-JUN27 = 2990"}
    form = FormData([("plan.note", ""), *((f"plan.legs.0.{name}", text) for name, text in leg.items())])
    (read,) = plan_form.plan_in(form)["legs"]
    assert (read["accounts"], read["prices"]) == (["C1", "Smith, J"], {"BTC-JUN27": "89000", "ETH-JUN27": "2990"})


@pytest.mark.parametrize(
    ("edit", "methods"),
    [
        ("earlier 1", ["market", "offset"]),
        ("earlier 0", ["offset", "market"]),
        ("remove 0", ["market"]),
        ("remove 7", ["offset", "market"]),
        ("add-lot 1", ["offset", "market"]),
        ("remove-lot 1", ["offset", "market"]),
        ("add", ["offset", "market", "defer"]),
    ],
)
def test_legs_are_added_moved_and_removed(edit, methods):
    form = plan_form.with_plan(FormData([("edit", edit), ("method", "defer")]), {"legs": LEGS[:2]})
    legs = plan_form.plan_in(plan_form.edited(form))["legs"]
    assert [leg["method"] for leg in legs] == methods
    assert next(leg for leg in legs if leg["method"] == "market")["lots"] == "10"


@pytest.mark.parametrize(
    ("refusal", "shown"),
    [
        ("The form, unpaid_house: it is negative.", "Unpaid on the house account: it is negative."),
        ("The form, plan.legs[1].limit: it is no number.", "Step 2, Limit price: it is no number."),
        ('The plan, legs[0]: "X" is not among the contracts.', 'Step 1: "X" is not among the contracts.'),
        ("Check it and use --as-given.", "Check it and use “Take the file as it is”."),
        ('There is no call "C-9". See `dmp call list`.', 'There is no call "C-9".'),
    ],
)
def test_a_refusal_names_its_field_as_the_form_does(refusal, shown):
    assert labels.refusal(refusal) == shown


def test_only_the_sentences_about_commands_are_left_out():
    text = "Legal objects: it is 1.5 million.\nWrite it with `dmp notice show D-0001.cftc-1 --pdf FILE`. Send it."
    assert without_commands(text) == "Legal objects: it is 1.5 million.\nSend it."


@pytest.mark.parametrize(
    ("due", "words"),
    [("09:30", "due now"), ("09:55", "25 min left"), ("11:30", "2 h left"), ("08:15", "1 h 15 min overdue")],
)
def test_a_deadline_is_counted_down(due, words):
    assert countdown(chicago(f"2027-03-10 {due}"), chicago("2027-03-10 09:30")) == words


def test_an_approver_reads_the_amounts_of_a_leg_with_their_commas():
    terms = plan_form.terms_of({"method": "port", "to": "BRVO", "margin": "1250000.50"})
    assert [value for _, value in terms] == ["BRVO", "1,250,000.50"]
