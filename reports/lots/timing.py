"""Where the bench time of a good part goes."""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from reports.reader import Reader, StoredPart

_SAMPLE = 1000


@dataclass(frozen=True)
class Timing:
    """Mean seconds for a part, longest first."""

    parts: int
    by_test: list[tuple[str, float]]
    by_instrument: list[tuple[str, float]]

    @property
    def seconds(self) -> float:
        return sum(seconds for _, seconds in self.by_test)


def timing(reader: Reader, parts: Sequence[StoredPart]) -> Timing:
    """From good parts spread over the lot, since a bad one stops early; if none, from any."""
    whole = [part for part in parts if part.verdict == "pass"] or parts
    sample = whole[:: len(whole) // _SAMPLE + 1]
    tests: dict[str, float] = defaultdict(float)
    instruments: dict[str, float] = defaultdict(float)
    for part in sample:
        for name, seconds, waits in reader.db.execute(
            "SELECT point.test, bench_seconds, instrument_seconds "
            "FROM test JOIN point ON point.id = point WHERE part = ? AND bench_seconds > 0",
            (part.id,),
        ):
            tests[name] += seconds / len(sample)
            for role, waited in json.loads(waits or "{}").items():
                instruments[role] += waited / len(sample)
    if instruments and (rest := sum(tests.values()) - sum(instruments.values())) > 1e-6:
        instruments["settling and other waits"] = rest
    return Timing(len(sample), _longest_first(tests), _longest_first(instruments))


def _longest_first(seconds: dict[str, float]) -> list[tuple[str, float]]:
    return sorted(seconds.items(), key=lambda item: -item[1])
