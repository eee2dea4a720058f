import numpy as np
import pytest

from reports.records import BenchInfo, Curve, InstrumentInfo, PartInfo, Result, RowInfo, RunInfo
from reports.records import TestRecord as Record
from reports.store import Store

ROWS = [
    RowInfo(
        "ovp", "ovp_threshold", "", 30, 31.5, 33, "V", "measured", "tested", "", "datasheet", ""
    ),
    RowInfo(
        "tsd", "tsd", "", None, 150, None, "°C", "measured", "not_testable", "Too hot.", "", ""
    ),
    RowInfo("inl", "dimming_inl", "", None, None, 1, "%", "measured", "tested", "", "project", ""),
]
BENCH = BenchInfo(
    "sim", True, "# </pre>", [InstrumentInfo("dmm", "34461A", "x", "Ω", "2001-01-01")]
)


@pytest.fixture
def killed_run(tmp_path):
    """A store with a test of each status and one never run, by a part with awkward names."""
    time = np.linspace(0, 1e-3, 5000)
    volts = np.where(np.arange(5000) == 1234, 40.0, 30.0)
    capture = Curve(
        "OVP capture", "waveform", "Time", "s", "VOUT", "V", time, volts, "<i>", high=33
    )
    ovp = Result("ovp_threshold", 31.5, "V", "pass", 30, 33, 0.1, "datasheet", "ovp", step="Open")
    matching = Result("current_matching", 0.9123, "%", "fail", None, 0.7, 0.03, "datasheet")
    tests = [
        Record("good", "ovp", "passed", 3.6, 25, [ovp], [capture]),
        Record(
            "bad", "accuracy", "failed", 3.6, 25, [matching._replace(channel=3, setting="20 mA")]
        ),
        Record("timeout", "ovp", "broken", 3.6, 25, message="dmm: \x00\x1b</script> & no reply"),
        Record("bias", "bias", "skipped", 3.6, 25, message="Needs a load."),
    ]
    with Store(tmp_path / "results") as store:
        run = store.begin_run(RunInfo("run", "1.0", [BENCH], {"ktz8866": ROWS}))
        part = store.begin_part(run, PartInfo("ktz8866", "=1+1", "007", "sim", "<b>"))
        store.expect(part, [*((t.name, t.family) for t in tests), ("late", "ovp")], 3.6, 25)
        store.add_tests(part, tests)
    return tmp_path / "results"


@pytest.fixture
def characterised(tmp_path):
    """Five parts at six corners. OVP is 31 V + 0.1 V a part + 10 mV/°C, judged at 25 °C alone."""
    with Store(tmp_path / "corners") as store:
        run = store.begin_run(RunInfo("characterise", "1.0", [BENCH], {"ktz8866": ROWS}))
        for n, serial in enumerate(["<b>", "007", "=1+1", "4", "5"]):
            part = store.begin_part(run, PartInfo("ktz8866", serial, started=86400 * (n + 10)))
            for vin, temp in [(vin, temp) for temp in (-40, 25, 85) for vin in (3.0, 5.0)]:
                judged = ("pass", 30, 33) if temp == 25 else ("info", None, None)
                value = 31 + n / 10 + temp / 100 + vin / 100
                ovp = Result("ovp_threshold", value, "V", *judged, 0.05, row="ovp", typical=31.5)
                x, y = [0.01, 0.1], [80 + n, 90]
                curves = [
                    Curve("Efficiency", "curve", "Load", "A", "η", "%", x, y, uncertainty=[1, 1]),
                    Curve("Start", "waveform", "Time", "s", "VOUT", "V", x, [0, vin]),
                    Curve(
                        "Area", "shmoo", "VIN", "V", "Load", "A", [3, 3], x, passed=[True, n > 0]
                    ),
                ]
                store.add_test(part, Record("ovp", "ovp", "passed", vin, temp, [ovp], curves))
            store.end_part(part, "pass")
        store.end_run(run, "pass", 3600)
    return tmp_path / "corners"
