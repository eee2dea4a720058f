"""A comparison as Markdown, for a CI page."""

import re

from reports import display
from reports.compare.findings import Comparison

_LISTED = 50


def headline(comparison: Comparison) -> str:
    counts = [f"{heading.lower()}: {len(found)}" for heading, found in comparison.alarms.items()]
    return f"Changed ({', '.join(counts)})" if counts else "Nothing moved"


def scope(comparison: Comparison) -> str:
    nights = comparison.nights
    first, last = (night.when for night in (nights[0], nights[-1]))
    against = f"{len(nights)} runs from {first} to {last}" if nights[1:] else f"the run of {last}"
    return (
        f"{len(comparison.trends):,} results of the run of "
        f"{comparison.tonight.when} against {against}."
    )


def as_markdown(comparison: Comparison) -> str:
    lines = [f"## {headline(comparison)}", "", scope(comparison)]
    if comparison.simulated:
        lines += ["", "**Simulated:** these results include a run on the simulated bench."]
    for heading, found in {**comparison.alarms, **comparison.notes}.items():
        lines += ["", f"### {heading}", ""]
        lines += [f"- {_code(subject)}: {_text(detail)}" for subject, detail in found[:_LISTED]]
        if len(found) > _LISTED:
            lines.append(f"- and {len(found) - _LISTED:,} more, on the page of trends")
    return "\n".join(lines) + "\n"


def _code(text: str) -> str:
    text = display.legible(" ".join(text.split()))
    fence = "`" * (1 + max(map(len, re.findall("`+", text)), default=0))
    return f"{fence} {text} {fence}" if "`" in text else f"`{text}`"


def _text(text: str) -> str:
    """As it is if Markdown can make nothing of it."""
    plain = re.fullmatch(r"[\w .,;:%±°+()'-]*", text) and not re.search(r"\b_|_\b|www\.", text)
    return text if plain else _code(text)
