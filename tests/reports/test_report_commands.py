import json
import os
import subprocess
import sys

import pandas as pd
import pytest


def hil(*arguments, cwd):
    command = [sys.executable, "-m", "hil", *arguments]
    return subprocess.run(command, cwd=cwd, capture_output=True, encoding="utf-8", check=False)


def test_report_replaces_the_stale_outputs_of_a_killed_run(killed_run, tmp_path):
    (killed_run / "summary.json").write_text('{"verdict": "pass"}', encoding="utf-8")
    assert hil("report", "results", cwd=tmp_path).returncode == 0
    assert json.loads((killed_run / "summary.json").read_bytes())["verdict"] == "error"
    assert "was interrupted" in (killed_run / "report.html").read_text(encoding="utf-8")


def test_a_filtered_report_leaves_the_folder_alone(killed_run, tmp_path):
    assert hil("report", "results", "--lot", "007", cwd=tmp_path).stdout == "report.html\n"
    assert (tmp_path / "report.html").is_file()
    assert not (killed_run / "report.html").exists()


def test_export_takes_filters(characterised, tmp_path):
    hil("export", "corners", "a.parquet", "--since", "1970-01-14T00:00Z", cwd=tmp_path)
    assert set(pd.read_parquet(tmp_path / "a.parquet")["serial"]) == {"4", "5"}


def test_a_missing_store_is_a_wrong_call(tmp_path):
    done = hil("report", "nowhere", cwd=tmp_path)
    assert done.returncode == 2
    assert "nowhere: holds no results.sqlite" in done.stderr


def test_a_file_in_place_of_a_folder_is_named(characterised, tmp_path):
    (tmp_path / "notes").touch()
    done = hil("export", "corners", "notes/all.csv", cwd=tmp_path)
    assert done.returncode == 2
    assert "notes is not a folder" in done.stderr


def test_piped_csv_is_utf8_whatever_the_code_page(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    assert ",Ω," in hil("limits", "ktz8866", "--csv", cwd=tmp_path).stdout


@pytest.mark.skipif(sys.platform == "win32", reason="Windows reports a closed pipe otherwise")
@pytest.mark.parametrize("words", ["limits cp2113", "run cp2113 -- -m contact"])
def test_a_closed_pipe_is_neither_a_pass_nor_a_failed_limit(tmp_path, words):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "hil", *words.split()]
    done = subprocess.run(command, cwd=tmp_path, stdout=writer, stderr=subprocess.PIPE, check=False)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")
