from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from edge.workstation.reports.times import clock_times, moment


@pytest.mark.parametrize(
    ("start", "two_hours_later"),
    [
        (datetime(2026, 3, 29, 1, 30, tzinfo=ZoneInfo("Europe/Berlin")), "04:30:00"),
        (datetime(2026, 10, 25, 1, 30, tzinfo=ZoneInfo("Europe/Berlin")), "02:30:00"),
        (datetime(2026, 3, 29, 1, 30), "03:30:00"),
    ],
)
def test_a_time_of_day_follows_a_change_of_summer_time(start, two_hours_later):
    with clock_times(10.0, start):
        assert moment(7210.0) == two_hours_later
