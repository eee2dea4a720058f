"""The bench file of the manual, as people save it. It is read, and never opened."""

import re
from datetime import date
from pathlib import Path

import pytest

from hil.bench import file as bench_files
from hil.bench.bench import Bench
from hil.bench.handler import fit_board
from hil.bench.opening import open_rack
from hil.settings import Settings
from reports.errors import InputError

MANUAL = Path(__file__).parents[2] / "docs" / "bench.md"
EXAMPLE = re.search(r"```toml\n(.*?)```", MANUAL.read_text(encoding="utf-8"), re.S)[1]
WITH_OWN_DRIVER = """
format = 1
boards = ["ktd3122"]
adapter = { resource = "sim" }
supply = { model = "DP832", resource = "sim" }
dmm = { model = "34465A", resource = "sim", driver = "meter.py" }
"""
OWN_DRIVER = """
from instruments.models.keysight34465a import Keysight34465A

class Rebadged(Keysight34465A):
    def voltage(self, **options):
        return super().voltage(**options) * 1.1
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_it_reads_the_same_however_it_is_saved(tmp_path, encoding):
    text = EXAMPLE.replace("Ω", "ohm").replace('"5 s"', '"5000000 µs"').replace("\n", "\r\n")
    (tmp_path / "lab.toml").write_bytes(text.encode(encoding))

    file = bench_files.load(str(tmp_path / "lab.toml"))

    assert file.contents == bench_files.parse(EXAMPLE, "lab.toml").contents
    assert file.entries["supply"].calibration_due == date(2027, 3, 31)
    assert file.shunts_of("cp2113").input == pytest.approx(0.05002)


@pytest.mark.parametrize(
    ("right", "wrong", "key"),
    [
        ("2027-03-31", '"31/03/2027"', "supply.calibration_due"),
        ('"5 s"', '"5 V"', "smu.timeout"),
        ('"50.02 mΩ"', '"50.02 Ω"', "shunts.cp2113.input"),
        ('mains = "50 Hz"', 'handler = "sim://127.0.0.1:1"', "handler"),
    ],
)
def test_a_wrong_value_is_named_with_its_line(right, wrong, key):
    line = EXAMPLE[: EXAMPLE.index(right)].count("\n") + 1
    with pytest.raises(InputError, match=f"lab.toml, line {line}: `{key}`"):
        bench_files.parse(EXAMPLE.replace(right, wrong), "lab.toml")


def test_a_users_own_driver_takes_the_readings(tmp_path):
    (tmp_path / "meter.py").write_text(OWN_DRIVER, encoding="utf-8")
    file = bench_files.parse(WITH_OWN_DRIVER, str(tmp_path / "lab.toml"))
    settings = Settings(part=None)
    (chip,) = file.chips(settings)

    with open_rack(file, settings, [chip]) as rack:
        fit_board(rack, chip, first=True)
        rack.handler.insert(chip, 0, "")
        bench = Bench(rack, chip)
        bench.bring_up(chip.nominal_vin)
        bench.dut.enable()
        target = bench.dut.light(0.01)
        assert bench.string_currents()[1].value == pytest.approx(1.1 * target, rel=0.01)
