"""The bundled drills that reach beyond the worked cases."""

from drills.loading import bundled, load_drill
from tests.rig import played

SECTIONS = {"1", *(f"3.{n}" for n in range(1, 12))}


async def test_together_they_reach_every_section_of_the_plan(tmp_path):
    results, sections = {}, set()
    for name in ("margin-covers", "cascade", "haircuts-and-tear-up", "non-default-loss"):
        results[name], journal = await played(tmp_path / name, name)
        sections |= {entry.section for entry in journal}
        assert not [entry.summary for entry in journal if entry.event in ("alert", "drill.refused", "motion.failed")]
    assert sections >= SECTIONS
    assert [(each["status"], each["loss"]) for each in results["margin-covers"]["defaults"]] == [
        ("restored", {"house": "4961000.00"})
    ]
    alfa, dlta = results["cascade"]["defaults"]
    assert (alfa["still_owed"], dlta["waterfall"]["contribution"]) == ("18000000.00", "500000.00")
    assert results["haircuts-and-tear-up"]["outcome"] == "partial-tear-up"
    shares = next(entry.data["shares"] for entry in journal if entry.event == "non-default-loss.allocated")
    assert shares == {
        "ALFA": "800000.00",
        "BRVO": "1000000.00",
        "CHRL": "600000.00",
        "DLTA": "300000.00",
        "ECHO": "100000.00",
    }
    assert journal[-1].summary == "USD 2,800,000.00 received in 5 restoration payments"


def test_each_loads_and_says_what_it_is():
    assert all(load_drill(name).scenario.about for name in bundled())
