import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.sim.chips import find
from hil.sim.circuit import Circuit
from hil.sim.instruments import known
from hil.sim.timeline import Timeline

TEXT = Path(__file__).with_name("dialogues.txt").read_text(encoding="utf-8")
DIALOGUES = dict(re.findall(r"^\[(.+)\]\n((?:.+\n)+)", TEXT, re.MULTILINE))
ARGUMENTS = [
    *("0", "1", "2", "-1", "0.001", "100", "1e999", "MIN", "MAX", "DEF", "INF", "ON", "ÿ", ""),
    *("CH1", "CHAN1", '"VOLT"', "'defbuffer1'", "#10", "(@)", "(@1)", "(@101)", "(@201)", "(@"),
]


def test_every_twin_has_a_dialogue():
    assert {known()[model] for model in DIALOGUES} == set(known().values())


@pytest.mark.parametrize("model", DIALOGUES)
def test_a_twin_takes_its_documented_commands(rig, model):
    bench, line = rig(model)
    for step in DIALOGUES[model].splitlines():
        message, sign, expected = [*re.split(r" ([=~!]>) ", step), "", ""][:3]
        line.write(message)
        (twin,) = bench.twins.values()
        codes = [error.code for _, error in twin.rejected]
        twin.rejected.clear()
        assert codes == ([int(expected)] if sign == "!>" else []), step
        if sign == "=>":
            assert re.fullmatch(expected, reply := line.read(), re.DOTALL), (step, reply)
        elif sign == "~>":
            numbers = [float(field) for field in re.split("[;,]", line.read())]
            wanted = [float(field) for field in expected.split()]
            assert numbers == pytest.approx(wanted, rel=0.01, abs=0.01), step


@pytest.mark.parametrize("model", DIALOGUES)
@given(random=st.randoms(use_true_random=True))
def test_no_mistaken_command_breaks_a_twin(model, random):
    timeline = Timeline()
    circuit = Circuit(timeline, pwm_from_adapter=False)
    circuit.fit(find("cp2113"))
    twin = known()[model](model, timeline, circuit)
    patterns, replies = list(twin.commands()), []
    for pattern in random.choices(patterns, k=30):
        header = re.sub(r"\|[\w%]+|[\[\]#]", "", pattern)
        arguments = random.choices(ARGUMENTS, k=random.choice([0, 1, 1, 1, 2, 3]))
        twin.receive(f"{header} {','.join(arguments)}", replies.append)
    twin.get_to_work()
    timeline.run_until(2)
    assert twin.foreground.running or twin.owed == 0
