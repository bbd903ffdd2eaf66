"""The bench runs a step that waits only when Temporal would, so every test on it also tests the wake-ups."""

from contextlib import closing

from activities.close_out import plans
from store.topics import Topic
from tests.bench import Bench


def test_a_step_that_waits_on_the_wrong_topic_is_left_waiting(tmp_path, monkeypatch):
    with closing(Bench(tmp_path)) as bench:
        monkeypatch.setattr(plans, "NEWS", (Topic.DAYS,))
        bench.propose({"method": "offset"})
        first = bench.gate()
        bench.propose({"method": "offset"}, note="On second thoughts")
        assert bench.gate() == first
        bench.write(lambda tx: tx.news["D-0001"].add(Topic.DAYS))
        assert bench.gate().proposal.summary == "On second thoughts"
