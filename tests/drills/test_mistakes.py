"""Each mistake in a scenario or its books exits 2 from `dmp`'s entry point, and is named."""

import pytest

from desk.cli import main
from tests.rig import CASES, POSITIONS, fails, scenario

A, B = {"id": "ALFA", "gf_requirement": "100"}, {"id": "BRVO", "gf_requirement": "100"}
LONG = {"member": "ALFA", "origin": "house", "account": "H1", "symbol": "ETH-JUN27", "quantity": 5}
HUGE = "10000000000000.01"
MISTAKES = {
    "an unknown member": ({"defaults": [fails("ZULU", 1)]}, "ZULU"),
    "an unknown member with positions": (POSITIONS | {"members": [A, B]}, "CHRL"),
    "an unknown non-payer": ({"non_payers": ["ZULU"]}, "ZULU"),
    "an unknown key": ({"clearing_house": {}}, "clearing_house"),
    "an unknown key further in": ({"defaults": [fails("ALFA", 1, grounds="funds")]}, "grounds"),
    "an unknown edition": ({"edition": "ccus-2031"}, "ccus-2031"),
    "a member listed twice": ({"members": [A, B, B]}, "BRVO"),
    "a negative requirement": ({"members": [A, B | {"gf_requirement": "-5"}]}, "gf_requirement"),
    "part of a cent": ({"defaults": [fails("ALFA", "10.0051")]}, "10.0051"),
    "part of a cent in a table": ({"members": [A, B | {"gf_requirement": "10.0051"}]}, "10.0051"),
    "not a number": ({"defaults": [fails("ALFA", "lots")]}, "lots"),
    "not a number, in the name of one": ({"clearinghouse": {"surplus": "NaN"}}, "surplus"),
    "not a number in a table": ({"members": [A, B | {"gf_requirement": "12O"}]}, "12O"),
    "too large an amount": ({"defaults": [fails("ALFA", HUGE)]}, "unpaid.house"),
    "too large an amount in a table": ({"members": [A, B | {"gf_requirement": HUGE}]}, "gf_requirement"),
    "too many lots": (POSITIONS | {"positions": [LONG | {"quantity": 10**11 + 1}], "extract": True}, "quantity"),
    "a time that the clock change skips": ({"defaults": [fails("ALFA", 1, at="2027-03-14 02:30")]}, "02:30"),
    "six haircut days": ({"decisions": {"haircut_days": 6}}, "haircut_days"),
    "a default of a member that is no FCM": ({"members": [A | {"fcm": "false"}, B]}, "ALFA"),
    "a missing table": ({"members": str(CASES / "nobody.csv")}, "nobody.csv"),
    "a symbol that does not sum to zero": (POSITIONS | {"positions": [LONG]}, "ETH-JUN27"),
}


@pytest.fixture
def refusal(tmp_path, monkeypatch, capsys):
    def run(path):
        monkeypatch.setattr("sys.argv", ["dmp", "drill", "run", str(path), "--out", str(tmp_path / "out"), "--json"])
        with pytest.raises(SystemExit) as stopped:
            main()
        printed = capsys.readouterr()
        assert (stopped.value.code, printed.out) == (2, "")
        assert not (tmp_path / "out").exists()
        return printed.err.replace(str(tmp_path), "")

    return run


@pytest.mark.parametrize(("keys", "named"), MISTAKES.values(), ids=MISTAKES)
def test_a_mistake_is_named_before_anything_starts(tmp_path, refusal, keys, named):
    assert named in refusal(scenario(tmp_path, **{"defaults": [fails("ALFA", 1)]} | keys))


def test_a_missing_scenario_is_named(tmp_path, refusal):
    assert "nothing.yaml" in refusal(tmp_path / "nothing.yaml")
