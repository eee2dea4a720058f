import gc
from collections import Counter

import pytest

from hil.case import Case
from hil.chips import catalogue
from hil.screening import flow as flows
from hil.sim.parts import make_part
from reports.errors import InputError

INJECTIONS = [
    ({}, "good"),
    ({"dead": 1}, "contact"),
    ({"gain": 1.05}, "current_accuracy"),
    ({"gain.2": 0.7}, "current_"),
    ({"ovp": 0.9}, "ovp"),
    ({"no_latch": 1}, "fault_latching"),
    ({"bow": 0.03}, "dimming_linearity"),
    ({"stuck_bit": 1}, "dimming_linearity"),
    ({"leakage": 5e-6}, "shutdown_current"),
]


@pytest.mark.parametrize("chip", catalogue.folders())
def test_each_injection_lands_in_its_bin(chip, screen, on_insertion, results):
    on_insertion(lambda sim, index, _: sim.insert(index, INJECTIONS[index][0]))
    assert screen("--parts", len(INJECTIONS), "--part", "nominal", chip=chip)[0] == 0
    names = [name for _, name in results.sorted]
    assert [name[: len(bin_)] for name, (_, bin_) in zip(names, INJECTIONS, strict=True)] == [
        bin_ for _, bin_ in INJECTIONS
    ]
    assert not any(test.curves for test in results.tests(results.parts[0]))


def test_a_lot_is_sorted_as_its_truth_says(screen, results, benchmark_script):
    lot, chip = benchmark_script("lot"), catalogue.find("cp2113")
    model = lot["model_of"](chip)
    seed = next(
        seed
        for seed in range(1000)
        if sum(bool(make_part(model, seed, index, {}).defects) for index in range(12)) >= 3
    )
    assert screen("--parts", 12, "--part", seed)[0] == 0
    score = lot["score"](chip, seed, results.folder)
    assert score.bad >= 2
    assert (score.escapes, score.false_rejects, score.good + score.bad) == ([], [], 12)


def test_a_part_leaves_no_objects_behind(screen, flow, on_insertion):
    counts, watched = {}, ("_pytest", "reports", "hil.screening", "hil.check", "hil.session")

    def count(sim, index, prompt):
        if index in (2, 6):
            gc.collect()
            kinds = (str(type(each).__module__) for each in gc.get_objects())
            counts[index] = Counter(kind for kind in kinds if kind.startswith(watched))

    on_insertion(count)
    assert screen("--flow", flow, "--parts", 7, "--part", "nominal")[0] == 0
    assert counts[6] == counts[2]


CHIP = catalogue.find("cp2113")
CASES = [Case(CHIP, name, "") for name in ("test_contact", "test_ovp[low]", "test_ovp[high]")]


def written(tmp_path, *steps):
    path = tmp_path / "flow.toml"
    text = "".join(
        f'[steps.{name}]\ntests = ["{test}"]\nhard_bin = 2\nsoft_bin = {soft}\n'
        for name, test, soft in steps
    )
    path.write_text(f"format = 1\n{text}", encoding="utf-8")
    return path


def test_a_flow_sets_the_order_and_a_plan_stands_for_its_cases(tmp_path):
    path = written(tmp_path, ("z", "test_ovp", 3), ("a", "test_contact", 2))
    assert [(test.case.name, test.bin.soft) for test in flows.load(CHIP, path).tests(CASES)] == [
        ("test_ovp[low]", 3),
        ("test_ovp[high]", 3),
        ("test_contact", 2),
    ]


def test_a_chip_without_a_flow_gets_what_it_has_of_the_general_one(tmp_path):
    own = catalogue.Chip("mine", tmp_path, CHIP.datasheet, CHIP.board, CHIP.driver)
    assert [test.case.name for test in flows.load(own).tests(CASES)] == ["test_contact"]


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (("b", "test_ovp[lo]", 3), r"line 7: .*no test `test_ovp\[lo\]`.* are test_ovp\[low\]"),
        (("b", "test_contact", 3), r"line 7: .*already in step `a`"),
        (("b", "test_ovp", 2), r"line 9: .*step `a` has this one"),
        (("b", "test_ovp", 1), r"line 9: .*greater than or equal to 2"),
        (("good", "test_ovp", 3), "rename the step"),
    ],
)
def test_a_wrong_flow_names_the_line(tmp_path, step, message):
    with pytest.raises(InputError, match=message):
        flows.load(CHIP, written(tmp_path, ("a", "test_contact", 2), step)).tests(CASES)


def test_charge_left_by_a_brighter_test_does_not_fail_a_low_but_good_ovp(hil, tmp_path):
    part = ("--part", "nominal", "--inject", "ovp=0.975")
    done = hil("screen", "arc2c0608", "--lot", "L", "--parts", 1, *part, cwd=tmp_path)
    assert "1 good of 1" in done.stdout
