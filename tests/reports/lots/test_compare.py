from dataclasses import replace

import numpy as np
import pytest

from reports import records
from reports.compare.findings import compare
from reports.compare.markdown import as_markdown
from reports.copying import WholePart, as_test
from reports.records import BenchInfo, InstrumentInfo, PartInfo, Result

BENCH = BenchInfo(
    "lab",
    False,
    "[scope]\nresource = 'A'\nprobe = 10",
    [InstrumentInfo("dmm", "34465A", "A", "#1")],
)
ACCURACY = Result("current_accuracy", 0.0, "%", "pass", -2.2, 2.2, 0.03)
LATCHED = Result("latched", 1.0, "", "pass", 1, 1)
OVP = Result("ovp_threshold", 31.0, "V", "pass", 30, 33, 0.2)


def insertion(serial="1", **tests):
    tests = {"accuracy": [ACCURACY], "latch": [LATCHED], "ovp": [OVP]} | tests
    found = [as_test(name, "", 3.6, 25.0, results) for name, results in tests.items() if results]
    return WholePart(PartInfo("ktz8866", serial), found, "pass")


@pytest.fixture
def against_one_night(tmp_path, add_run):
    def run(part, bench=BENCH):
        base = add_run(tmp_path / "base", [insertion()], "run", bench=BENCH)
        return compare(base, add_run(tmp_path / "new", [part], "run", bench=bench))

    return run


def test_a_gain_change_inside_the_limits_is_named(tmp_path, add_run, hil):
    random = np.random.default_rng(0)

    def night(shift=0.0):
        values = random.normal(shift, 0.01, 6)
        results = [ACCURACY._replace(value=v, channel=n) for n, v in enumerate(values, 1)]
        add_run(tmp_path, [insertion(accuracy=results)], "run")

    for _ in range(8):
        night()
        assert not compare(tmp_path, tmp_path).alarms
    assert hil("compare", tmp_path, tmp_path).exit_code == 0
    night(0.5)
    outcome = hil("compare", tmp_path, tmp_path)
    assert outcome.exit_code == 1
    summary = (tmp_path / "compare.md").read_text(encoding="utf-8")
    assert summary in outcome.stdout
    for text in ("Changed (moved: 6)", "against 8 runs", "Simulated", "string 6)`", "up 0.5"):
        assert text in summary
    assert "ovp_threshold" not in summary
    assert "current_accuracy" in (tmp_path / "compare.html").read_text(encoding="utf-8")
    night()
    assert not compare(tmp_path, tmp_path).alarms


@pytest.mark.parametrize(
    ("tests", "expected"),
    [
        ({"accuracy": [ACCURACY._replace(value=0.5)]}, {"Moved": "0 % to 0.5 %, up 0.5 %"}),
        ({"ovp": [OVP._replace(value=31.3)]}, {}),
        ({"ovp": []}, {"Missing": "not run"}),
        ({"ovp": [OVP._replace(value=None, verdict="error")]}, {"Missing": "broken"}),
        ({"ovp": [OVP._replace(setting="x")]}, {"Missing": "ovp no longer gives it"}),
        ({"ovp": [OVP._replace(high=34)]}, {"Changed limits": "33 V; now limits 30 V to 34 V"}),
        (
            {"latch": [LATCHED._replace(value=0.0, verdict="fail")]},
            {"New failures": "no, expected yes", "Moved": "1 to 0"},
        ),
    ],
)
def test_each_kind_of_change(against_one_night, tests, expected):
    alarms = against_one_night(insertion(**tests)).alarms
    assert list(alarms) == list(expected)
    for heading, (finding,) in alarms.items():
        assert expected[heading] in finding.detail


def test_a_changed_instrument_or_setting_counts_but_an_address_does_not(against_one_night):
    file = BENCH.file.replace("'A'", "'B'").replace("10", "100")
    bench = replace(BENCH, file=file, instruments=[InstrumentInfo("dmm", "34465A", "B", "#2")])
    assert against_one_night(insertion(), bench).alarms == {
        "Changed bench": [
            ("lab: scope.probe", "10; now 100"),
            ("lab: dmm", "34465A (#1); now 34465A (#2)"),
        ]
    }


def test_another_serial_and_a_new_test_are_only_noted(against_one_night):
    found = against_one_night(insertion("2", extra=[OVP]))
    assert not found.alarms
    assert [note.detail for note in found.notes["Notes"]] == ["serial 1; now 2", "a new test"]


@pytest.mark.parametrize(
    ("parameter", "value", "moved"),
    [("dimming_inl", 0.25, False), ("dimming_inl", 0.5, True), ("current_accuracy", 0.25, True)],
)
def test_only_a_worst_error_may_change_its_sign(tmp_path, add_run, parameter, value, moved):
    for each in (-0.25, value):
        result = ACCURACY._replace(parameter=parameter, value=each)
        add_run(tmp_path, [insertion(accuracy=[result])], "run")
    assert ("Moved" in compare(tmp_path, tmp_path).alarms) == moved


def test_an_old_failure_is_not_new(tmp_path, add_run):
    for _ in range(2):
        add_run(tmp_path, [insertion(ovp=[OVP._replace(value=29.0, verdict="fail")])], "run")
    assert not compare(tmp_path, tmp_path).alarms


def test_several_parts_are_matched_by_serial(tmp_path, add_run):
    parts = [insertion("a"), insertion("b", ovp=[OVP._replace(value=32.5)])]
    add_run(tmp_path, parts, "characterise")
    add_run(tmp_path, parts[::-1], "characterise")
    assert not compare(tmp_path, tmp_path).alarms


def test_a_move_that_one_step_could_explain_is_one_to_watch(tmp_path, add_run):
    for value in (*np.linspace(31, 31.001, 10), 31.3):
        add_run(tmp_path, [insertion(ovp=[OVP._replace(value=value)])], "run")
    found = compare(tmp_path, tmp_path)
    assert not found.alarms
    assert "ovp_threshold" in found.notes["To watch"][0].subject


def test_a_users_text_stays_text(against_one_night):
    test = records.TestRecord("`<b>`", "", "failed", None, None, message="[x](y) <img>\nmore")
    whole = insertion()
    summary = as_markdown(against_one_night(replace(whole, tests=[*whole.tests, test])))
    assert "- `` KTZ8866 `<b>` ``: `[x](y) <img>`\n" in summary
