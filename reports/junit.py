"""`junit.xml`: a suite for each chip."""

from collections import defaultdict
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from reports import display
from reports.cases import Case, cases
from reports.reader import Reader, StoredRun
from reports.summary import reasons

_TAGS = {"failed": "failure", "broken": "error", "skipped": "skipped"}


def junit(reader: Reader, run: StoredRun) -> str:
    every = list(cases(reader, run, curves=False))
    by_chip = defaultdict(list)
    for case in every:
        by_chip[case.chip].append(case)
    mark = " (replay)" if run.replay else " (simulated)" if run.simulated else ""
    root = Element("testsuites", name=f"hil {run.kind}{mark}", attrib=_totals(every))
    for chip, own in by_chip.items():
        started = display.moment(run.started)
        suite = _child(
            root,
            "testsuite",
            name=chip + mark,
            timestamp=started,
            hostname=run.host,
            **_totals(own),
        )
        _properties(suite, simulated=str(run.simulated).lower(), software=run.software, run=run.uid)
        for case in own:
            _add_case(suite, case)
    ElementTree.indent(root)
    body = ElementTree.tostring(root, encoding="unicode")
    return display.legible(f'<?xml version="1.0" encoding="utf-8"?>\n{body}\n')


def _add_case(suite: Element, case: Case) -> None:
    test = case.test
    element = _child(
        suite,
        "testcase",
        classname=f"{case.chip}.{test.family}".rstrip("."),
        name=case.name,
        time=f"{test.bench_seconds:.3f}",
    )
    if case.part:
        _properties(element, serial=case.part.serial, lot=case.part.lot, bench=case.part.bench)
    if test.status != "passed":
        text = reasons(case.chip, test)
        _child(element, _TAGS[test.status], message=text.partition("\n")[0]).text = text
    if test.results:
        _child(element, "system-out").text = "\n".join(
            display.describe(case.chip, result, test.vin, test.temp) for result in test.results
        )


def _totals(own: list[Case]) -> dict[str, str]:
    statuses = [case.test.status for case in own]
    return {
        "tests": str(len(own)),
        "failures": str(statuses.count("failed")),
        "errors": str(statuses.count("broken")),
        "skipped": str(statuses.count("skipped")),
        "time": f"{sum(case.test.bench_seconds for case in own):.3f}",
    }


def _properties(parent: Element, **values: str) -> None:
    properties = _child(parent, "properties")
    for name, value in values.items():
        if value:
            _child(properties, "property", name=name, value=value)


def _child(parent: Element, tag: str, **attributes: str) -> Element:
    return ElementTree.SubElement(parent, tag, attributes)
