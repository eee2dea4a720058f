"""A script's answers, for a person or as JSON lines."""

import json

from hil.chips.datasheet import Datasheet
from hil.play.player import Answer, Measurement, Register
from hil.quantities import show
from instruments.reading import Reading


def as_json(answer: Answer) -> str:
    if isinstance(answer, Register):
        return json.dumps({"register": answer.address, "value": answer.value})
    strings = [current.value for current in answer.strings.values()]
    rails = {node: volts.value for node, volts in answer.rails.items()}
    return json.dumps({"strings": strings, "rails": rails})


def as_text(line: int, answer: Answer, datasheet: Datasheet) -> str:
    told = _register(answer, datasheet) if isinstance(answer, Register) else _measurement(answer)
    return f"line {line}: {told}"


def _register(answer: Register, datasheet: Datasheet) -> str:
    names = (name for name, known in datasheet.registers.items() if known.address == answer.address)
    address = " ".join((f"0x{answer.address:02X}", *names))
    return f"read {address} = 0x{answer.value:02X} (0b{answer.value:09_b})"


def _measurement(answer: Measurement) -> str:
    lines = [
        *(f"  string {n:<2}{_figure(amps, 'A', 7)}" for n, amps in answer.strings.items()),
        *(f"  {node:<9}{_figure(volts, 'V', 3)}" for node, volts in answer.rails.items()),
    ]
    return "\n".join(("measure", *lines))


def _figure(reading: Reading, unit: str, decimals: int) -> str:
    return f"{show(round(reading.value, decimals) + 0.0, unit):>11}"
