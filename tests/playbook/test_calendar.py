from datetime import date

import pytest

from playbook.calendar import Calendar, Outage, chicago
from playbook.model import Refusal

CALENDAR = Calendar()


@pytest.mark.parametrize(
    ("notice", "assessment", "restoration"),
    [
        pytest.param("2027-03-10 16:59", "2027-03-10 17:00", "2027-03-11 17:00", id="before the close"),
        pytest.param("2027-03-10 06:00", "2027-03-10 17:00", "2027-03-11 17:00", id="before the banks open"),
        pytest.param("2027-03-10 17:00", "2027-03-11 09:00", "2027-03-11 09:00", id="at the close"),
        pytest.param("2027-03-25 11:00", "2027-03-25 17:00", "2027-03-26 17:00", id="banks open on Good Friday"),
        pytest.param("2027-03-25 18:00", "2027-03-29 09:00", "2027-03-29 09:00", id="Good Friday is no Business Day"),
        pytest.param("2027-10-11 10:00", "2027-10-12 09:00", "2027-10-12 09:00", id="Columbus Day"),
        pytest.param("2027-11-10 10:00", "2027-11-10 17:00", "2027-11-12 17:00", id="Veterans Day"),
        pytest.param("2027-12-23 10:00", "2027-12-23 17:00", "2027-12-24 17:00", id="Friday before a Saturday holiday"),
    ],
)
def test_when_calls_fall_due(notice, assessment, restoration):
    assert CALENDAR.assessment_due(chicago(notice)) == chicago(assessment)
    assert CALENDAR.restoration_due(chicago(notice)) == chicago(restoration)


@pytest.mark.parametrize(
    ("start", "end", "assessment", "restoration"),
    [
        pytest.param("10 09:00", "10 12:00", "11 09:00", "11 17:00", id="out when the notice is sent"),
        pytest.param("10 11:00", "10 12:00", "10 17:00", "11 17:00", id="back long before the deadline"),
        pytest.param("10 16:00", "11 12:00", "12 09:00", "11 17:00", id="out at the deadline and the next morning"),
    ],
)
def test_a_wire_outage_gives_more_time_and_never_less(start, end, assessment, restoration):
    calendar = Calendar(wire_outages=[Outage(start=f"2027-03-{start}", end=f"2027-03-{end}")])
    assert calendar.assessment_due(chicago("2027-03-10 09:30")) == chicago(f"2027-03-{assessment}")
    assert calendar.restoration_due(chicago("2027-03-10 09:30")) == chicago(f"2027-03-{restoration}")


def test_the_first_cycle_after_three_o_clock_is_on_the_next_business_day():
    assert CALENDAR.next_cycle(chicago("2027-03-25 14:59")) == date(2027, 3, 25)
    assert CALENDAR.next_cycle(chicago("2027-03-25 15:00")) == date(2027, 3, 29)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2027-03-14 02:30", "skips it"),
        ("2027-11-07 01:30", "twice"),
        ("2027-03-10", "no time of day"),
        ("soon", "not a time"),
    ],
)
def test_a_time_that_is_not_one_instant_is_refused(text, cause):
    with pytest.raises(Refusal, match=cause):
        chicago(text)


def test_a_weekend_with_a_clock_change_is_an_hour_short():
    assert (chicago("2027-03-15 09:00") - chicago("2027-03-13 09:00")).total_seconds() == 47 * 3600
