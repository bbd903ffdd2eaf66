from datetime import date

import pytest

from playbook.model import Refusal
from playbook.products.terms import dates, terms_of_symbol
from store.terms import BUNDLED, load_terms

SWAP = (BUNDLED / "xbt-usd-swap.yaml").read_text()


def test_a_clearinghouse_lists_another_contract_with_one_file(tmp_path):
    (tmp_path / "eth.yml").write_text(SWAP.replace("xbt", "eth").replace("XBT", "ETH").replace("friday", "tuesday"))
    terms = load_terms(tmp_path)
    assert set(terms) == {"crypto-index-future", "crypto-index-option", "xbt-usd-swap", "eth-usd-swap"}
    assert dates("SWP-ETH-USD-Z26", terms_of_symbol("SWP-ETH-USD-Z26", terms)).maturity == date(2026, 12, 29)


def test_a_file_replaces_the_bundled_terms_of_its_name(tmp_path):
    (tmp_path / "own.yaml").write_text(SWAP.replace("confirmations: 10", "confirmations: 6"))
    assert load_terms(tmp_path)["xbt-usd-swap"].delivery.confirmations == 6


@pytest.mark.parametrize(
    ("good", "bad", "reason"),
    [
        ("America/New_York", "Gotham", "not a time zone"),
        ("calendar: FED", "calendar: MOON", "no published calendar"),
        ("{month}", "{year}", "not a symbol pattern"),
        ("{month}", "{month}{strike}", "no underlying, right or strike"),
        ("kind: swap", "kind: option", "Take out `delivery`"),
        ('closes: "17:00"', 'closes: "08:00"', "close after it opens"),
        ('closes: "17:00"', 'closes: "17:00Z"', "has an offset"),
        ("tick: 0.01", "tick: 0", "tick"),
    ],
)
def test_faulty_terms_are_refused_with_their_file(tmp_path, good, bad, reason):
    (tmp_path / "own.yaml").write_text(SWAP.replace(good, bad))
    with pytest.raises(Refusal, match=f"(?s)own.yaml.*{reason}"):
        load_terms(tmp_path)


def test_two_products_share_neither_a_name_nor_a_symbol(tmp_path):
    (tmp_path / "a.yaml").write_text(SWAP.replace("name: xbt", "name: other"))
    with pytest.raises(Refusal, match="fits both"):
        terms_of_symbol("SWP-XBT-USD-Z26", load_terms(tmp_path))
    (tmp_path / "b.yaml").write_text((tmp_path / "a.yaml").read_text())
    with pytest.raises(Refusal, match="Rename one"):
        load_terms(tmp_path)


def test_a_missing_folder_is_refused(tmp_path):
    with pytest.raises(Refusal, match="not a folder"):
        load_terms(tmp_path / "missing")
