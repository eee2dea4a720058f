"""Is there a live part in the socket?"""

import pytest

from hil import Bench, Check, Driver
from hil.methods.light import is_lit

pytestmark = pytest.mark.contact


def test_contact(dut: Driver, bench: Bench, check: Check) -> None:
    check.require("responds", dut.answers())
    target = dut.light(dut.gentle_current)
    for string, current in bench.glance().items():
        check.that("string_lights", is_lit(current, target), channel=string)
