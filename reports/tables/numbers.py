"""Numbers with a decimal point or a decimal comma."""

import math
import re

from reports.errors import InputError

_PLAIN = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' ])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_SIGNS = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2019": "'"})


class Numbers:
    """Reads one file's numbers. "1,234" is a decimal only if the rest of the file agrees."""

    def __init__(self, delimiter: str) -> None:
        self._usual_mark = "," if delimiter == ";" else "."
        self._decimal_marks: set[str] = set()
        self._doubts: dict[str, str] = {}

    def read(self, text: str, place: str) -> float:
        """A finite number, or ValueError. `place` is kept for `settle` to name."""
        text = text if text.isascii() else text.translate(_SIGNS)
        if _PLAIN.fullmatch(text):
            mark = "," if "," in text else "." if "." in text else ""
            if mark and mark not in self._decimal_marks:
                if _EITHER.fullmatch(text):
                    self._doubts.setdefault(mark, f"{place}: {text!r}")
                else:
                    self._decimal_marks.add(mark)
        elif grouped := _GROUPED.fullmatch(text):
            text = text.replace(grouped[1], "")
            self._decimal_marks.update(set(text) & {",", "."})
        else:
            raise ValueError(text)
        if not math.isfinite(number := float(text.replace(",", "."))):
            raise ValueError(text)
        return number

    def settle(self) -> None:
        """Call after the last number: raises if one of them could be read in two ways."""
        for mark, doubt in self._doubts.items():
            if mark not in (self._decimal_marks or {self._usual_mark}):
                raise InputError(
                    f"{doubt} could have a decimal mark or a thousands separator. "
                    "Save the numbers with one kind of decimal mark and no separators."
                )
