"""The timings that put a datasheet's limit on the bus."""

from dataclasses import replace

import pytest

from hil.chips import catalogue
from hil.methods import i2c
from instruments.adapter import driven_times


@pytest.fixture(params=["ktz8866", "ktd3122", "pe23108", "arc2c0608"])
def datasheet(request):
    return catalogue.find(request.param).datasheet


def test_a_tested_row_is_driven_at_least_as_hard_as_its_limit(datasheet):
    rows = [row for row in datasheet.select(*i2c.TIMES) if not row.not_testable]
    assert rows
    for row in rows:
        longest = driven_times(i2c.timing_for(row, datasheet))[i2c.TIMES[row.parameter]].longest
        limit = 1 / row.max if row.unit == "Hz" else row.limits[0]
        assert longest <= limit * (1 + 1e-9), row.id


def test_no_row_is_left_out_that_the_adapter_can_drive(datasheet):
    for row in datasheet.select(*i2c.TIMES):
        if row.not_testable:
            with pytest.raises(ValueError, match=f"cannot apply row {row.id}"):
                i2c.timing_for(row, datasheet)


def test_a_time_is_not_applied_by_breaking_another_limit():
    datasheet = catalogue.find("ktz8866").datasheet
    (low,) = datasheet.select("scl_low_time")
    valid_time = replace(low, parameter="data_valid_time", min=None, max=low.min / 2)
    with pytest.raises(ValueError, match="cannot apply"):
        i2c.timing_for(valid_time, datasheet)
