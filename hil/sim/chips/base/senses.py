"""What a model knows of itself and of its pins, kept so that most events need no update."""

from collections.abc import Iterator, Mapping

from hil.sim.chips.base.parameters import Parameter, Part


class Drifted(dict[str, float]):
    """A part's parameters at one temperature and supply, each worked out when first asked for."""

    def __init__(
        self, parameters: Mapping[str, Parameter], part: Part, kelvin: float, volts: float
    ) -> None:
        """`kelvin` and `volts` count from 25 °C and the nominal supply."""
        self._parameters, self._part, self._kelvin, self._volts = parameters, part, kelvin, volts

    def __missing__(self, name: str) -> float:
        parameter, value = self._parameters[name], self._part.values[name]
        if self._part.drifts:
            value = value + parameter.per_kelvin * self._kelvin + parameter.per_volt * self._volts
        self[name] = value
        return value


class Seen(Mapping[str, float]):
    """The circuit's signals, with a note of each one whose value the model has taken."""

    def __init__(self) -> None:
        self.signals: Mapping[str, float] = {}
        self.taken: dict[str, float] = {}

    def __getitem__(self, signal: str) -> float:
        value = self.taken[signal] = self.signals[signal]
        return value

    def __iter__(self) -> Iterator[str]:
        return iter(self.signals)

    def __len__(self) -> int:
        return len(self.signals)
