"""The regulation's own business day, by which reports to the CFTC fall due."""

from datetime import date, datetime

import pytest

from playbook.calendar import local
from playbook.filings import close_of_business, next_close
from playbook.zone import within


@pytest.mark.parametrize(
    ("zone", "moment", "days", "due"),
    [
        ("America/Chicago", "2027-03-10 09:30", 1, "2027-03-11T16:45-06:00"),
        ("America/Chicago", "2027-03-12 09:30", 2, "2027-03-16T16:45-05:00"),
        ("America/Chicago", "2027-10-08 09:30", 1, "2027-10-12T16:45-05:00"),
        ("America/New_York", "2027-03-10 09:30", 1, "2027-03-11T16:45-05:00"),
        ("Europe/Stockholm", "2027-03-11 02:00", 1, "2027-03-11T16:45-05:00"),
    ],
    ids=["a plain day", "a weekend and a clock change", "Columbus Day", "Eastern", "still yesterday in the East"],
)
def test_a_report_is_due_at_the_close_of_business(zone: str, moment: str, days: int, due: str) -> None:
    with within(zone):
        assert close_of_business(local(moment), days) == datetime.fromisoformat(due)


def test_after_the_close_a_fall_is_measured_for_the_next_business_day() -> None:
    assert next_close(local("2027-03-12 16:45")) == date(2027, 3, 12)
    assert next_close(local("2027-03-12 16:46")) == date(2027, 3, 15)
