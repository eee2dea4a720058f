import json
import sys

import pytest

from hil.cli import main

CP2113_FULL_SCALE = 20.6e-3
LIT = "pin HWEN 1\nwait 1 ms\nwrite 0x08 0x5F\nread 0x08\nwait 200 ms\nmeasure\n"
SMALL_BENCH = """
format = 1
boards = ["cp2113"]
adapter = { model = "FT232H", resource = "sim" }
supply = { model = "DP832", resource = "sim" }
dmm = { model = "34465A", resource = "sim" }
"""


@pytest.fixture
def play(tmp_path, monkeypatch, capsys):
    def run(chip, script, *options):
        monkeypatch.chdir(tmp_path)
        (tmp_path / "a.txt").write_text(script, encoding="utf-8")
        monkeypatch.setattr(sys, "argv", ["hil", "play", chip, "a.txt", *options])
        with pytest.raises(SystemExit) as ending:
            main()
        return ending.value.code, *capsys.readouterr()

    return run


def answers(play, chip, script, *options):
    status, out, err = play(chip, script, "--json", *options)
    assert status == 0, err
    assert "simulated" in err
    return [json.loads(line) for line in out.splitlines()]


@pytest.mark.parametrize(("part", "within"), [("nominal", 0.005), ("1", 0.02)])
def test_public_drivers_sequences_give_their_values(play, shared, part, within):
    cases = json.loads((shared / "reference/sequences/cases.json").read_text(encoding="utf-8"))
    assert cases
    for name, case in cases.items():
        *reads, measured = answers(play, case["chip"], "\n".join(case["script"]), "--part", part)
        for read, wanted in zip(reads, case["reads"], strict=True):
            assert read["register"] == wanted["register"], name
            assert read["value"] & wanted["mask"] == wanted["value"], name
        shares = case.get("strings_of_full_scale", ())
        strings = case.get("strings") or [share * CP2113_FULL_SCALE for share in shares]
        # Just after a shutdown, the output capacitor still leaks through the LEDs.
        wanted = [pytest.approx(amps, rel=within, abs=2e-7 if amps else 1e-6) for amps in strings]
        assert measured["strings"] == wanted, name
        for rail, volts in case.get("rails", {}).items():
            assert measured["rails"][rail] == pytest.approx(volts, rel=within), name


def test_plain_output_names_lines_and_registers_and_says_it_is_simulated(play):
    status, out, _ = play("KTZ8866", LIT, "--part", "nominal")
    assert status == 0
    assert "simulated" in out.splitlines()[0]
    assert "line 4: read 0x08 BL_EN = 0x5F (0b0101_1111)" in out
    assert "string 6         0 A" in out


def test_json_follows_an_injected_defect(play):
    read, measured = answers(play, "ktz8866", LIT, "--part", "nominal", "--inject", "gain.2=0.5")
    assert read == {"register": 8, "value": 0x5F}
    assert measured["strings"][1] == pytest.approx(measured["strings"][0] / 2, rel=1e-3)
    assert 15 < measured["rails"]["VOUT"] < 22


def test_a_bad_line_is_reported_before_the_bench_is_opened(play, monkeypatch):
    monkeypatch.setattr("hil.bench.opening.open_rack", lambda *_: pytest.fail("it was opened"))
    status, out, err = play("ktz8866", LIT + "wait 5\n", "--json")
    assert (status, out) == (2, "")
    assert err.startswith("a.txt, line 7: ")


def test_a_nack_names_its_line_and_keeps_earlier_answers(play):
    script = "pin HWEN 1\nwait 1 ms\nwrite 8 7\nread 8\npin HWEN 0\nwait 1 ms\nwrite 8 1\nmeasure"
    status, out, err = play("ktz8866", script, "--json")
    assert (status, out) == (3, '{"register": 8, "value": 7}\n')
    assert "a.txt, line 7: the KTZ8866 did not acknowledge at address 0x11. HWEN is low" in err


def test_a_small_bench_pulses_pwm_and_measures_one_string(play, tmp_path):
    (tmp_path / "small.toml").write_text(SMALL_BENCH, encoding="utf-8")
    script = "pin EN 1\npulses PWM 0:5us 1:5us\nwait 50 ms\nmeasure"
    (measured,) = answers(play, "cp2113", script, "--bench", "small.toml", "--part", "nominal")
    assert measured == {"strings": [pytest.approx(CP2113_FULL_SCALE, rel=2e-3)], "rails": {}}


def test_a_pulsed_string_gives_its_mean(play):
    """30 mA pulses at 2.5 kHz, for 64 parts in 4095 of the time, each string at its own phase."""
    script = (
        "pin EN 1\nwait 1ms\nwrite 5 0x77\nwrite 9 0\nwrite 8 4\nwrite 6 0x3F\nwait 1s\nmeasure"
    )
    (measured,) = answers(play, "arc2c0608", script, "--part", "nominal")
    assert measured["strings"] == pytest.approx([30e-3 * 64 / 4095] * 6, rel=3e-3)


def test_programming_a_part_needs_the_flag(play):
    script = "pin EN 1\nwait 5 ms\nwrite 0x0F 0x90"
    status, _, err = play("pe23108", script)
    assert status == 2
    assert "line 3: this write changes the part for good" in err
    assert play("pe23108", script, "--irreversible")[0] == 0
