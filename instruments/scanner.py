"""What the scanners share: a meter behind a multiplexer in slot 1, and forty relays."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import ClassVar

from instruments import replies
from instruments.accuracy import Range
from instruments.driver import Value, repeatable, spell
from instruments.meter import Voltmeter
from instruments.reading import Reading

CHANNELS = range(1, 21)
RELAYS = range(1, 41)
ZERO_LIFE = 300.0
PATH_RESISTANCE = 4.0
"""The most that the multiplexer and the leads add to a two-wire reading, in ohms."""


def channel_list(addresses: Iterable[int]) -> str:
    """As SCPI writes it: (@101:103,110)."""
    runs: list[list[int]] = []
    for address in sorted(addresses):
        if runs and runs[-1][-1] == address - 1:
            runs[-1].append(address)
        else:
            runs.append([address])
    parts = (f"{run[0]}:{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
    return f"(@{','.join(parts)})"


class ScannerDriver(Voltmeter, ABC):
    role = "scanner"

    ohms: ClassVar[tuple[Range, ...]]
    high_impedance: ClassVar[tuple[str, str]]
    scan_list: ClassVar[str]
    open_relays: ClassVar[str]
    close_relays: ClassVar[str]

    auto_zero = True
    """Without it a scan takes about half as long, and each reading's uncertainty grows."""

    _zeroed_at = 0.0

    @abstractmethod
    def relay_address(self, relay: int) -> int: ...

    @abstractmethod
    def zero(self, channels: Collection[int]) -> None:
        """Set these voltage channels' auto-zero. If it is off, zero them once."""

    @abstractmethod
    def scan(self, addresses: Sequence[int], seconds: float) -> list[float]:
        """Read the channels, which are in ascending order, and leave them all open."""

    def configure(self) -> None:
        self._configure_volts(CHANNELS, 1.0)
        self._move_relays(())

    def off(self) -> None:
        self.insist([(self.open_relays, self._relay_list(RELAYS))])
        self.held.update({f"relay {relay}": False for relay in RELAYS})

    @repeatable
    def voltages(self, up_to: Mapping[int, float], *, nplc: float = 1.0) -> dict[int, Reading]:
        nplc = self.integration(nplc)
        if not (spans := self._set_up(up_to, nplc)):
            return {}
        seconds = len(spans) * (self.duration(nplc) + 0.02)
        values = dict(zip(spans, self.scan([100 + n for n in spans], seconds), strict=True))
        return {
            n: self._drifted(self.reading(values[n], spans[n], nplc, n), spans[n]) for n in up_to
        }

    @repeatable
    def get_ready(self, up_to: Mapping[int, float], *, nplc: float = 1.0) -> None:
        if spans := self._set_up(up_to, self.integration(nplc)):
            self.set(self.scan_list, channel_list(100 + n for n in spans))
            self.flush()

    @repeatable
    def resistance(self, channel: int, *, up_to: float) -> Reading:
        self._check_numbers("channel", [channel], CHANNELS)
        span = self.range_for(self.ohms, up_to)
        self._select_function("RES", [channel])
        self.set_each(":RES:RANG", span.full, [channel])
        (ohms,) = self.scan([100 + channel], self.duration(1.0) + 0.1)
        return self.reading(ohms, span, 1.0, channel)

    def accuracy(self, volts: float, *, up_to: float, nplc: float = 1.0) -> Reading:
        steady = super().accuracy(volts, up_to=up_to, nplc=nplc)
        return self._drifted(steady, self.range_for(self.volts, up_to))

    @repeatable
    def set_relays(self, closed: Collection[int]) -> None:
        self._check_numbers("relay", closed, RELAYS)
        self._move_relays(closed)

    @repeatable
    def begin_relays(self, closed: Collection[int]) -> None:
        self._check_numbers("relay", closed, RELAYS)
        self._start_relays(closed)
        self.flush()

    def set_each(self, header: str, value: Value, channels: Iterable[int]) -> list[int]:
        """Give a setting, in one command, to those of the channels that lack it."""
        lacking = [n for n in channels if self.held.get(f"{n} {header}") != value]
        if lacking:
            self.send(f"{header} {spell(value)},{channel_list(100 + n for n in lacking)}")
            self.held.update({f"{n} {header}": value for n in lacking})
        return lacking

    def _set_up(self, up_to: Mapping[int, float], nplc: float) -> dict[int, Range]:
        """Returns each channel's range, in the order of the scan."""
        self._check_numbers("channel", up_to, CHANNELS)
        spans = {channel: self.range_for(self.volts, up_to[channel]) for channel in sorted(up_to)}
        if spans:
            self._configure_volts(spans, nplc)
        for span in dict.fromkeys(spans.values()):
            self.set_each(":VOLT:DC:RANG", span.full, [n for n in spans if spans[n] is span])
        return spans

    def _configure_volts(self, channels: Collection[int], nplc: float) -> None:
        self._select_function("VOLT:DC", channels)
        self.set_each(*self.high_impedance, channels)
        self.set_each(":VOLT:DC:NPLC", nplc, channels)
        if not self.auto_zero and self.clock.now() - self._zeroed_at > ZERO_LIFE:
            self.forget(*(key for key in list(self.held) if "ZER" in key))
            self._zeroed_at = self.clock.now()
        self.zero(channels)

    def _select_function(self, function: str, channels: Collection[int]) -> None:
        # A new function puts the channel's other settings back to their defaults.
        for n in self.set_each(":FUNC", f'"{function}"', channels):
            self.forget(*(k for k in list(self.held) if k.startswith(f"{n} ") and "FUNC" not in k))
            self.forget(self.scan_list)

    def _drifted(self, reading: Reading, span: Range) -> Reading:
        return reading if self.auto_zero else reading + Reading.within(0.0, 2e-6 * span.full + 5e-6)

    def _move_relays(self, closed: Collection[int]) -> None:
        self._start_relays(closed)
        self._await_relays()

    def _start_relays(self, closed: Collection[int]) -> None:
        for command, state in ((self.open_relays, False), (self.close_relays, True)):
            moving = [
                relay
                for relay in RELAYS
                if (relay in closed) == state and self.held.get(f"relay {relay}") != state
            ]
            if moving:
                self._await_relays()
                self.send(command.format(self._relay_list(moving)))
                self.held.update({f"relay {relay}": state for relay in moving})
                self.held["relays on their way"] = len(moving)

    def _await_relays(self) -> None:
        if count := self.held.pop("relays on their way", 0):
            self.ask("*OPC?", replies.word("1", "+1"), 0.01 * float(count))

    def _relay_list(self, relays: Iterable[int]) -> str:
        return channel_list(map(self.relay_address, relays))

    def _check_numbers(self, what: str, numbers: Iterable[int], known: range) -> None:
        for number in numbers:
            if number not in known:
                raise self.refusal(f"has no {what} {number}. Use {known[0]} to {known[-1]}.")
