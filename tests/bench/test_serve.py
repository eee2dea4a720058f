"""`hil sim serve`, and a run on it from another process."""

import json
import subprocess
import sys

import pyvisa

MODELS = """
format = 1
boards = ["ktd3122"]
adapter = { resource = "sim" }
supply = { model = "E36313A", resource = "sim" }
dmm = { model = "DMM6500", resource = "sim" }
"""


def test_a_served_bench_takes_any_client_and_a_run_that_can_be_replayed(hil, tmp_path):
    (tmp_path / "models.toml").write_text(MODELS, encoding="utf-8")
    serve = "-m hil sim serve KTD3122 --bench models.toml --write-bench lab.toml --inject gain=1.1"
    with subprocess.Popen(
        [sys.executable, *serve.split()],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
    ) as server:
        try:
            supply, dmm, ready = (server.stdout.readline().split() for _ in range(3))
            assert (supply[:2], dmm[:2]) == (["supply", "E36313A"], ["dmm", "DMM6500"])
            assert ready == ["ready"]
            bench = tmp_path / "lab.toml"
            text = bench.read_text(encoding="utf-8")
            bench.write_text(text + "calibration_due = 2020-01-01\n", encoding="utf-8")
            with pyvisa.ResourceManager("@py").open_resource(
                dmm[2], read_termination="\n", write_termination="\n", timeout=30000
            ) as client:
                selection = ("--", "-k", "test_current_accuracy")
                run = hil("run", "--bench", bench, "--transcript", *selection, cwd=tmp_path)
                assert "DMM6500" in client.query("*IDN?")
        finally:
            server.terminate()
        farewell, _ = server.communicate(timeout=60)

    assert "Traceback" not in farewell
    assert server.returncode == 143 or sys.platform == "win32"
    assert run.returncode == 1, run.stdout + run.stderr
    assert "Warning" in run.stderr
    assert "due for calibration" in run.stderr
    results = tmp_path / "results"
    summary = json.loads((results / "summary.json").read_bytes())
    assert summary["simulated"] is True

    replay = hil("replay", *results.glob("transcript-*"), cwd=tmp_path)

    again = json.loads((results / "replay" / "summary.json").read_bytes())
    assert (replay.returncode, again["failures"]) == (1, summary["failures"])


def test_serving_never_overwrites_another_bench_file(hil, tmp_path):
    (tmp_path / "lab.toml").write_text(MODELS, encoding="utf-8")
    served = hil("sim", "serve", "ktd3122", "--write-bench", "lab.toml", cwd=tmp_path)
    assert served.returncode == 2
    assert (tmp_path / "lab.toml").read_text(encoding="utf-8") == MODELS
