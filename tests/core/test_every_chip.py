"""Every chip against its own datasheet file, on both sets of instruments."""

import csv
import io
import json
from pathlib import Path

import pytest

import hil as package
from hil.chips import catalogue

# Rows, those with a min or a max, and those of them that are bus timing.
PRINTED = {
    "arc2c0608": (133, 86, 48),
    "cp2113": (50, 35, 11),
    "ktd3122": (33, 24, 5),
    "ktz8866": (73, 48, 10),
    "pe23108": (117, 79, 48),
}
SECOND_MODELS = {
    "DP832": "E36313A",
    "2400": "2450",
    "34972A": "DAQ6510",
    "DL3021": "SDL1020X",
    "DSOX1204G": "DS1054Z",
    "33500B": "DG1000Z",
    "ATS-545": "F4T",
}


def rows_of(chip):
    rows = catalogue.find(chip).datasheet.rows.values()
    return [row for row in rows if row.limit_source == "datasheet"]


def limited(rows):
    return [row for row in rows if row.limits]


@pytest.mark.parametrize("chip", PRINTED)
def test_every_printed_row_is_entered(hil, tmp_path, chip):
    listed = list(csv.DictReader(io.StringIO(hil("limits", chip, "--csv", cwd=tmp_path).stdout)))
    with_limit = [row for row in listed if row["min"] or row["max"]]
    timing = [row for row in with_limit if row["kind"] == "bus_timing"]
    assert (len(listed), len(with_limit), len(timing)) == PRINTED[chip]
    assert all(row["reason"] for row in listed if row["status"] == "not_testable")


def test_most_limits_are_judged():
    rows = [row for chip in PRINTED for row in limited(rows_of(chip)) if row.kind != "bus_timing"]
    assert sum(row.status == "tested" for row in rows) >= 125


@pytest.mark.parametrize("chip", PRINTED)
@pytest.mark.parametrize(
    ("models", "part"), [({}, "nominal"), (SECOND_MODELS, "1")], ids=["first", "second"]
)
def test_a_good_part_passes_and_each_row_is_covered_as_listed(hil, tmp_path, chip, models, part):
    text = (Path(package.__file__).parent / "bench" / "sim.toml").read_text(encoding="utf-8")
    for first, second in models.items():
        text = text.replace(f'"{first}"', f'"{second}"')
    (tmp_path / "b.toml").write_text(text.replace("[]", f'["{chip}"]'), encoding="utf-8")
    done = hil("run", "--bench", "b.toml", "--part", part, cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, ""), done.stdout
    assert json.loads((tmp_path / "results" / "summary.json").read_bytes())["simulated"]

    results = package.load(tmp_path / "results")
    assert set(results.verdict) == {"pass", "info"}
    judged = set(results.row[results.verdict == "pass"])
    found = {
        row.id: "tested"
        if row.id in judged
        else "measured"
        if row.id in set(results.row)
        else "not_testable"
        for row in rows_of(chip)
    }
    assert found == {row.id: row.status for row in rows_of(chip)}
