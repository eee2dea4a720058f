"""Current against code and against PWM duty, on both sides of every major carry."""

import pytest

import hil
from hil import Check, Dimming, Driver
from hil.methods.dimming import judge_sweep, sweep_carries

pytestmark = pytest.mark.dimming_linearity


@hil.each("dimming", lambda chip: [d for d in chip.driver.dimmings if not d.pwm_frequency])
def test_linearity_by_code(dut: Driver, check: Check, dimming: Dimming) -> None:
    judge_sweep(check, sweep_carries(dut, dimming))


@hil.each("dimming", lambda chip: [d for d in chip.driver.dimmings if d.pwm_frequency])
@hil.needs("generator")
def test_linearity_by_pwm(dut: Driver, check: Check, dimming: Dimming) -> None:
    judge_sweep(check, sweep_carries(dut, dimming))
