"""Registers that count up, and their faults."""

import pytest

from tests.formats.reading import read, stamps, table


@pytest.mark.parametrize(
    ("faults", "missing"),
    [
        ({5: 0}, [4, 5]),
        ({5: 0, 6: 0, 7: 0}, [4, 5, 6, 7]),
        ({5: 500_020}, [4, 5]),
        ({5: 999_999}, [4, 5]),
        ({4: "", 5: 0}, [3, 4, 5]),
        ({0: 0}, [0]),
        ({0: 0, 1: 0}, [0, 1]),
        ({12: 0}, [11]),
        ({5: 0, 7: 0}, [4, 5, 6, 7]),
        ({step: 10 * (step - 5) for step in range(5, 13)}, [4]),
        ({step: 900_000 + 10 * step for step in range(5, 13)}, [4]),
    ],
    ids=[
        "zero",
        "zeros",
        "low",
        "high",
        "after a blank",
        "first",
        "first two",
        "last",
        "twice",
        "reset",
        "swap",
    ],
)
def test_only_the_use_around_a_fault_is_lost(tmp_path, faults, missing):
    rows = [(t, faults.get(step, 500_000 + 10 * step)) for step, t in enumerate(stamps(13))]
    result = read(tmp_path, table("time,kwh", rows), readings="cumulative")
    assert set(result.energy) - {None} == {10}
    assert result.meter.total_kwh == 10 * (12 - len(missing))


def test_register_that_starts_again_each_day_has_no_fault(tmp_path):
    result = read(tmp_path, table("time,kwh", [(t, 10 * t.hour) for t in stamps(72)]), readings="cumulative")
    assert (result.meter.total_kwh, "register" in result.warnings) == (690, False)


def test_one_of_two_tariff_registers_reads_zero(tmp_path):
    rows = [(t, 9000 + 10 * step, 0 if step == 5 else 7000) for step, t in enumerate(stamps(13))]
    result = read(tmp_path, table("time,T1 kWh,T2 kWh", rows), readings="cumulative")
    assert (result.meter.total_kwh, "line 7: The register falls" in result.warnings) == (100, True)
