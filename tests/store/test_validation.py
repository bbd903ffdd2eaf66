"""What could not be read again is never saved."""

from contextlib import closing

import pytest

from activities.declaration import OpenDefault
from playbook.model import Refusal
from playbook.records import Case
from store.database import Store
from tests.stores import live


@pytest.mark.parametrize("change", [{"status": "stood_down"}, {"opened_at": None}, {"revision": "second"}])
def test_a_record_with_a_wrong_value_refuses_its_whole_transaction(tmp_path, change):
    store, settings, _ = live(tmp_path)
    with closing(store):
        with store.write("operator") as tx:
            OpenDefault(member="ALFA", unpaid_house="100").apply(tx)
        cause = f"Nothing is saved, since Case D-0001 would be invalid. {min(change)}: "
        with pytest.raises(Refusal, match=cause), store.write("operator") as tx:
            tx.put(tx.get(Case, "D-0001").but(**change))
            tx.note("test.changed", "1", "", "A change")
        with closing(Store(settings.database_url.get_secret_value())) as other:
            for each in (store, other):
                with each.read() as tx:
                    assert tx.ledger.case("D-0001").status == "potential"
                    assert tx.journal()[-1].event != "test.changed"
