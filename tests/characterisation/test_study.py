from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.case import Case
from hil.characterisation import progress
from hil.characterisation.climate import Climate
from hil.characterisation.history import History
from hil.characterisation.study import Study
from hil.chips import catalogue
from hil.session import Corner
from instruments.errors import BenchError
from instruments.reading import Reading
from reports.errors import InputError

CHIP = catalogue.find("ktz8866")
CONTACT = Case(CHIP, "contact", "contact")
ACCURACY = Case(CHIP, "accuracy", "current_accuracy")


def study(vin=None, temp=None):
    return Study.of(CHIP, vin, temp, ["1"], 0)


def test_the_default_corners_are_the_datasheets():
    assert (study().vins, study().temps) == ((3.6, 2.7, 5.5), (25, -40, 85))


@pytest.mark.parametrize("typed", ["2.7,5", " 5 V , 2700 mV", "2,7;5", "2.7,5,5.0"])
def test_corners_as_people_type_them(typed):
    assert sorted(study(vin=typed).vins) == [2.7, 5]


@pytest.mark.parametrize(
    ("vin", "temp", "cause"),
    [
        ("3.6,6", None, "6 V is outside"),
        (None, "25,125", "125 °C is outside"),
        ("3,6 V", None, "one value or two"),
        ("3.6,", None, "--vin"),
        ("3 A", None, "must be in V"),
        (None, "nan", "--temp"),
    ],
)
def test_bad_corners_are_refused(vin, temp, cause):
    with pytest.raises(InputError, match=cause):
        study(vin, temp)


@given(st.sets(st.integers(-40, 85), min_size=1))
def test_each_temperature_is_visited_once_on_the_shortest_round_trip(temps):
    work = study(temp=",".join(map(str, temps))).work([ACCURACY])
    path = [25, *(corner.temp for corner in work), 25]
    changes = [abs(b - a) for a, b in zip(path, path[1:], strict=False) if a != b]  # noqa: RUF007
    assert len(work) == 3 * len(temps)
    assert len(changes) <= len(temps - {25}) + 1
    assert sum(changes) == 2 * (max(path) - min(path))


def test_long_plans_and_rows_with_their_own_input_are_not_repeated():
    sweep, codes = (
        Case(CHIP, scope, "curves", once_per=scope) for scope in ("temperature", "part")
    )
    duty = Case(CHIP, "duty", "converter", CHIP.datasheet.rows["max_duty"])
    work = study("3,4,5", "0,30").work([ACCURACY, sweep, codes, duty])

    def corners(case):
        return {(corner.vin, corner.temp) for corner, cases in work.items() if case in cases}

    assert len(corners(ACCURACY)) == 6
    assert corners(sweep) == {(4, 0), (4, 30)}
    assert corners(codes) == {(4, 30)}
    assert corners(duty) == {(3, 0), (3, 30)}


def test_only_finished_points_are_left_out():
    work = study("3.6,5", "25").work([CONTACT, ACCURACY])
    first, second = work
    had = {("contact", first): "passed", ("accuracy", first): "broken"}
    history = History(1, {}, {"1": had | {("contact", second): "failed"}})
    assert history.remaining("1", work) == {first: [ACCURACY], second: [ACCURACY]}
    assert history.remaining("2", work) == work
    assert History(1, {}, {"1": {("contact", first): "failed"}}).remaining("1", work) == {}


def test_the_time_left_follows_the_steps_so_far(monkeypatch):
    work = {Corner(3.6, temp): [CONTACT, ACCURACY] for temp in (25.0, 85.0)}
    clock = iter([0, 100, 100, 101, 101, 106])
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    shown = progress.Progress([work, work], per_temperature=300)
    assert shown.seconds_left() is None
    for step in (25.0, "contact", "accuracy"):
        with shown.timing(step):
            pass
    assert shown.seconds_left() == 100 + 2 * 300 + 3 * 1 + 3 * 5


class Chamber:
    """A rack, its clock and its thermal instrument, with the part's temperature given in time."""

    def __init__(self, celsius):
        self.celsius, self.time, self.setpoints = celsius, 0.0, []
        self.clock = self.thermal = self
        self.set_temperature = self.setpoints.append

    def has(self, role):
        return True

    def now(self):
        return self.time

    def sleep(self, seconds):
        self.time += seconds

    def temperature(self):
        return Reading(self.celsius(self.time))

    def off(self):
        self.setpoints.append("off")


def test_an_overshoot_starts_the_soak_again():
    rack = Chamber(lambda time: 25 if time < 50 else 88 if 80 <= time < 100 else 85)
    Climate(rack, 60, lambda _: None).reach(85)
    assert rack.time == 160


@pytest.mark.parametrize("celsius", [lambda _: 60, lambda time: 85 + 3 * (time % 40 < 4)])
def test_the_wait_for_a_temperature_has_a_deadline(celsius):
    rack = Chamber(celsius)
    with pytest.raises(BenchError, match="has not settled at 85 °C"):
        Climate(rack, 60, lambda _: None).reach(85)
    assert 600 < rack.time < 2200


def test_a_part_that_drifts_is_noticed():
    rack = Chamber(lambda time: -40 if time < 100 else -30)
    climate = Climate(rack, 10, lambda _: None)
    assert not climate.holds(-40)
    climate.reach(-40)
    assert climate.holds(-40)
    rack.sleep(100)
    assert not climate.holds(-40)


def test_a_part_left_cold_by_a_kill_is_warmed_before_it_is_released():
    rack = Chamber(lambda time: min(-40 + time, 25))
    Climate(rack, 10, lambda _: None).release()
    assert (rack.time, rack.setpoints) == (60, [25, "off"])
