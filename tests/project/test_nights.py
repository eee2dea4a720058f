import subprocess
import sys
from pathlib import Path

BENCHMARK = Path(__file__).parents[2] / "benchmarks/nights.py"


def test_compare_flags_half_a_per_cent_of_gain_on_every_chip_and_no_noise(tmp_path):
    plans = Path(__file__).parents[2] / "testplans/test_current_accuracy.py"
    command = [sys.executable, "-X", "utf8", BENCHMARK, "--nights", "4", "--plans", plans]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8", timeout=600)
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count("False alarms in 4 nights: 0 against recent nights, 0 against") == 5
