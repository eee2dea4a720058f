"""The CP2113 has no register to read, so its code is told from the current that it gives."""

from collections.abc import Sequence

from hil.chips.cp2113 import wire
from hil.chips.cp2113.driver import Cp2113
from hil.methods.light import all_regulated

OLD, NEW = 0b0101010, 0b1010101
"""Two gentle codes, a factor of two apart."""


def shows(dut: Cp2113, code: int) -> bool:
    currents = dut.bench.string_currents(1).values()
    return all_regulated(currents, dut.full_scale * code / wire.TOP, within=0.2)


def takes(dut: Cp2113, frame: Sequence[wire.Step]) -> bool:
    """Whether a frame that carries `NEW` changes the brightness, from `OLD`."""
    dut.set_code(OLD)
    dut.send(frame)
    dut.wait_for_change(NEW / wire.TOP)
    return shows(dut, NEW)
