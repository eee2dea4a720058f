from pathlib import Path

import pytest

from instruments import catalogue, roles
from instruments.errors import InstrumentError

RESOURCE = "GPIB0::5::INSTR"


def test_every_model_connects_without_a_change_and_fills_its_role(scripted, model):
    driver, says = scripted(model)
    role = getattr(roles, driver.role.title())
    wanted = {name for kind in (role, roles.Instrument) for name in vars(kind) if name[0] != "_"}
    assert wanted | set(role.__annotations__) <= set(dir(driver))
    assert (driver.model, driver.identity) == (model, says.identity)
    driver.close()
    assert says.closed


@pytest.mark.parametrize(
    ("role", "written", "found"),
    [
        ("supply", "dp832", "DP832"),
        ("generator", "dg1022z", "DG1000Z"),
        ("generator", "33522B", "33500B"),
        ("thermal", "ats 545", "ATS-545"),
    ],
)
def test_a_model_is_found_as_people_write_it(role, written, found):
    assert catalogue.find(role, written).model == found


def test_a_model_is_found_only_in_its_role():
    assert catalogue.find("load", "DP832") is None


def test_the_wrong_model_is_named_and_let_go(script, clock):
    says = script("")
    message = "supply answers as a DP821 but the file says DP832. Correct `model` or `resource`."
    with says("*IDN? -> RIGOL TECHNOLOGIES,DP821,DP8,1\n" * 2), pytest.raises(InstrumentError) as e:
        catalogue.connect(
            catalogue.find("supply", "DP832"), RESOURCE, clock=clock, wrap=lambda _: says
        )
    assert (str(e.value), says.closed) == (message, True)


def test_a_spoilt_identity_is_not_the_one_remembered(script, clock):
    says, whole = script(""), "RIGOL TECHNOLOGIES,DP832,DP8C000000001,00.01.14"
    with says(f"*IDN? -> {whole[:30]}\n" + f"*IDN? -> {whole}\n" * 2):
        driver = catalogue.find("supply", "DP832")
        supply = catalogue.connect(driver, RESOURCE, clock=clock, wrap=lambda _: says)
    assert supply.identity == whole


def test_the_driver_in_the_docs_works(script, clock):
    page = (Path(__file__).parents[2] / "docs" / "instruments.md").read_text(encoding="utf-8")
    names = {}
    exec(page.split("```python")[1].split("```")[0], names)
    says = script("")
    with says("""
        *IDN? -> HEWLETT-PACKARD,34401A,0,11-5-2
        *IDN? -> HEWLETT-PACKARD,34401A,0,11-5-2
        *CLS
        *RST
        :INP:IMP:AUTO ON
        ok
        :VOLT:DC:RANG 1
        :VOLT:DC:NPLC 1
        :READ? -> +2.00000000E-01
        ok
    """):
        dmm = catalogue.connect(names["HP34401A"], RESOURCE, clock=clock, wrap=lambda _: says)
        dmm.prepare()
        assert dmm.voltage(up_to=0.3).value == 0.2
