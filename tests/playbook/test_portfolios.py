import pytest

from playbook.model import Refusal
from playbook.portfolios import Portfolio


@pytest.mark.parametrize("key", ["ALFA/house", "ALFA/customer", "A B/guarantor", "ALFA/voluntary"])
def test_a_portfolio_keeps_its_stored_key(key):
    assert Portfolio.parse(key).key == f"{Portfolio.parse(key)}" == key


def test_a_member_alone_is_its_house_account_and_an_unknown_account_is_refused():
    assert Portfolio.parse("ALFA") == Portfolio("ALFA") == ("ALFA", "house")
    with pytest.raises(Refusal, match='"ALFA/client" is no portfolio'):
        Portfolio.parse("ALFA/client")
