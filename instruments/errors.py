"""What can go wrong on a bench. None of these says anything about the part."""


class BenchError(Exception):
    """The bench could not give an answer. The message names the cause and the cure."""


class LinkError(BenchError):
    """An instrument did not answer, or its answer could not be trusted."""


class InstrumentError(BenchError):
    """An instrument refused a command, or is not the model that was asked for."""


class Overload(BenchError):
    """The quantity was outside the instrument's range, so there is no number."""


class Compliance(BenchError):
    """A source was at its limit, so the level that was asked for was not applied."""


class NoTrigger(BenchError):
    """The scope's trigger did not come before the deadline."""


class AdapterError(BenchError):
    """The USB adapter is missing or silent, or its bus is stuck."""


class Nack(BenchError):
    """The bus works, but the chip did not acknowledge."""
