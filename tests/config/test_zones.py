"""Every profile reads a time zone in the same way."""

from datetime import datetime, timedelta

import pytest

from edge.config.bus import RouteConfig
from edge.config.survey import ReportConfig


@pytest.mark.parametrize("name", ["Europe/Berlin", "europe/berlin", "Etc/GMT-1", "+01:00", "UTC+1"])
def test_the_bus_and_the_survey_take_the_same_spellings(name):
    for section in (RouteConfig, ReportConfig):
        assert section(time_zone=name).zone.utcoffset(datetime(2026, 1, 1)) == timedelta(hours=1)


@pytest.mark.parametrize("name", ["", "Europe", "../Berlin", "zone.tab", "+15:00", "a\0b"])
def test_what_is_no_zone_is_refused(name):
    for section in (RouteConfig, ReportConfig):
        with pytest.raises(ValueError, match="not a known time zone"):
            section(time_zone=name)
