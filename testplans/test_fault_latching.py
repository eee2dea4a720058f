"""Open and shorted strings: what the chip does, what it remembers, and what makes it forget."""

from collections.abc import Iterator

import pytest

import hil
from hil import Bench, Check, Chip, Driver, Fault, Remedy
from hil.methods.light import all_dark, all_lit

pytestmark = pytest.mark.fault_latching


def faults_and_remedies(chip: Chip) -> Iterator[tuple[Fault, Remedy]]:
    return ((fault, remedy) for fault in chip.driver.faults for remedy in fault.cleared_by)


@hil.each("case", faults_and_remedies)
@hil.needs("scanner")
def test_fault_latching(
    dut: Driver, bench: Bench, check: Check, case: tuple[Fault, Remedy]
) -> None:
    fault, remedy = case
    healthy = sorted(set(range(1, dut.board.strings + 1)) - fault.strings)
    watched = (*fault.strings, *healthy[:1]) if bench.pace.samples else ()

    def expect_strings(target: float, faulty: bool | None, others: bool | None) -> None:
        currents = bench.glance(*watched)
        for name, lit, is_faulty in (("faulty", faulty, True), ("other", others, False)):
            group = [i for string, i in currents.items() if (string in fault.strings) == is_faulty]
            if group and lit is not None:
                true = all_lit(group, target) if lit else all_dark(group, target)
                check.that(f"{name}_strings_{'lit' if lit else 'dark'}", true, source=fault.source)

    def expect_flags(expected: frozenset[str]) -> None:
        if fault.flags:
            flags = dut.flags()
            for flag in sorted(fault.flags):
                state = "set" if flag in expected else "clear"
                true = (flag in flags) == (flag in expected)
                check.that(f"flag_{state}", true, setting=flag, source=fault.source)
            check.that("no_other_flag", flags <= fault.flags | fault.may_flag, source=fault.source)

    with check.step("healthy"):
        target = dut.light_for_faults()
        check.require("strings_light", all_lit(bench.glance(*watched).values(), target))
        expect_flags(frozenset())

    with check.step("with the fault"), bench.relays.closed(*fault.relays):
        bench.wait(fault.delay)
        expect_strings(target, fault.faulty_lit, fault.others_lit)
        # A flag that clears when read can be read only once, and that must prove that it latched.
        if not fault.read_clears:
            expect_flags(fault.flags)

    with check.step("after the repair"):
        bench.wait(fault.delay)
        expect_strings(target, fault.lit_after_repair, fault.others_lit)
        expect_flags(fault.flags)

    latched = fault.flags - fault.read_clears
    with check.step("read again"):
        expect_flags(latched)

    for harmless in fault.kept_by:
        with check.step(f"after {harmless.name}"):
            target = harmless.apply(dut) or dut.light_for_faults()
            expect_strings(target, fault.lit_after_repair, fault.others_lit)
            expect_flags(latched)

    with check.step(f"after {remedy.name}"):
        expect_strings(remedy.apply(dut) or dut.light_for_faults(), True, True)
        expect_flags(frozenset())
