"""Carries a script out on the bench."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from hil.bench.bench import Bench
from hil.play.script import Action, Measure, Pulses, Read, Script, SetPin, Wait, Write
from instruments.errors import BenchError, Nack
from instruments.reading import Reading

_NPLC = 10.0
"""The meters' longest integration: 500 periods of a string that is pulsed at 2.5 kHz."""


@dataclass(frozen=True)
class Register:
    address: int
    value: int


@dataclass(frozen=True)
class Measurement:
    strings: Mapping[int, Reading]
    rails: Mapping[str, Reading]


Answer = Register | Measurement


def play(bench: Bench, script: Script, show: Callable[[int, Answer], None]) -> None:
    """Power the board, and give each answer to `show` with its line number, as it comes."""
    # A range low enough for microamperes would clip a pulsed string, so the meter stays on a high
    # one, and its offset there is taken while the board is unpowered.
    zeros = bench.string_currents(nplc=_NPLC) if Measure() in script.actions.values() else {}
    bench.bring_up(bench.chip.nominal_vin)
    for line, action in script.actions.items():
        try:
            answer = _carry_out(bench, action, zeros)
        except BenchError as error:
            raise BenchError(f"{script.name}, line {line}: {_cause(bench, error)}") from error
        if answer:
            show(line, answer)
    bench.power.confirm()
    bench.bring_down()


def _carry_out(bench: Bench, action: Action, zeros: Mapping[int, Reading]) -> Answer | None:
    match action:
        case SetPin(pin, high):
            bench.pins.set(pin, high)
        case Wait(seconds):
            bench.wait(seconds)
        case Write(register, value):
            bench.bus.write(register, value, repeatable=False)
        case Pulses(pin, steps):
            bench.pins.pulses(pin, steps)
        case Read(register):
            return Register(register, bench.bus.read(register))
        case Measure():
            currents = bench.string_currents(nplc=_NPLC)
            nodes = ("VIN", "VOUT", *bench.chip.board.nodes) if bench.rack.has("scanner") else ()
            rails = {node: bench.volts(node) for node in nodes}
            bench.power.confirm()
            return Measurement({n: currents[n] - zeros[n] for n in currents}, rails)
    return None


def _cause(bench: Bench, error: BenchError) -> str:
    if not isinstance(error, Nack):
        return str(error)
    try:
        bench.power.confirm()
    except BenchError as unpowered:
        return str(unpowered)
    pin = bench.chip.board.enable_pin
    hint = "" if bench.pins.is_high(pin) else f" {pin} is low at this line."
    return f"the {bench.chip.name} did not acknowledge at address 0x{bench.bus.address:02X}.{hint}"
