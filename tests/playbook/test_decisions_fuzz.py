"""Whatever arrives as a decision is decoded or refused, and nothing but what was signed is ever decoded."""

import json
import os

import rfc8785
from hypothesis import example, given, settings
from hypothesis import strategies as st

from playbook.decisions import LARGEST_DECISION, Decision, decode, signed
from playbook.model import Refusal
from playbook.signatures import PrivateKey, canonical

KEY = PrivateKey.from_private_bytes(bytes(32))
NAMES = {"realm": "drill-1", "workflow": "D-0001", "gate": "D-0001.declare", "proposal": "0" * 64, "person": "cro"}
GENUINE = signed(Decision(**NAMES, office="cro", verdict="approve"), KEY)
RAW = GENUINE.model_dump_json().encode()
PLACES = [(key,) for key in (*GENUINE.model_dump(), "more")] + [("decision", key) for key in Decision.model_fields]
TEXT = st.text(st.characters()) | st.text("0aF", min_size=62, max_size=130).map("ed25519:{}".format)
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | TEXT | st.sampled_from(["reject", "cfo", "console"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(TEXT, inner, max_size=3),
    max_leaves=5,
)
fuzz = settings(max_examples=int(os.environ.get("FUZZ_EXAMPLES", 200)))


def is_refused_or_genuine(raw):
    try:
        return decode(raw).decision == GENUINE.decision
    except Refusal as refusal:
        return str(refusal).isprintable() and len(str(refusal)) < 400


@fuzz
@given(st.binary() | TEXT | JSON.map(json.dumps))
@example(b"[" * LARGEST_DECISION)
@example(b"1" * LARGEST_DECISION)
@example(RAW + b" " * LARGEST_DECISION)
@example("\ud800")
def test_anything_at_all_is_refused_in_a_short_line(raw):
    assert is_refused_or_genuine(raw)


@fuzz
@given(st.integers(0, len(RAW)), st.integers(0, 3), st.binary(max_size=3))
def test_no_change_of_bytes_makes_another_decision(start, cut, put):
    assert is_refused_or_genuine(RAW[:start] + put + RAW[start + cut :])


@fuzz
@given(st.sampled_from(PLACES), JSON)
def test_no_change_of_a_field_makes_another_decision(place, value):
    message = json.loads(RAW)
    (message if len(place) == 1 else message["decision"])[place[-1]] = value
    assert is_refused_or_genuine(json.dumps(message))


@fuzz
@given(st.text(max_size=2000))
@example("\x01" * 2000)
@example("\U0001f600" * 2000)
def test_a_signed_decision_with_any_reason_comes_through_unchanged(reason):
    decision = signed(GENUINE.decision.but(reason=reason), KEY)
    assert decode(decision.model_dump_json().encode()) == decision


@given(st.text())
@example("".join(map(chr, range(160))) + "\u2028\U0001f4b5")
def test_text_alone_is_written_as_rfc_8785_has_it(text):
    assert canonical(text) == rfc8785.dumps(text)
