"""NEM12 beyond one plain channel."""

from datetime import datetime

import pytest

from tests.formats.reading import read, refused


def channel(suffix, *days, nmi="NMI0000001", unit="KWH", minutes=30):
    lines = [f"200,{nmi},E1E2B1Q1,1,{suffix},N1,SER,{unit},{minutes},"]
    for day, value, quality, *events in days:
        lines += [f"300,201706{day},{f'{value},' * (1440 // minutes)}{quality},,,20170701000000,", *events]
    return "\n".join([*lines, ""])


def nem12(*channels):
    return f"100,NEM12,201707010000,A,B\n{''.join(channels)}900\n"


def test_consumption_adds_up_export_is_taken_off_and_reactive_energy_is_left_out(tmp_path):
    text = nem12(
        channel("E1", (12, 5, "A")),
        channel("E2", (12, 2000, "A"), unit="Wh"),
        channel("B1", (12, 0.5, "A"), minutes=5),
        channel("Q1", (12, 9, "A"), unit="kVArh"),
    )
    result = read(tmp_path, text)
    assert (result.meter.name, result.energy, result.meter.total_kwh) == ("NMI0000001", [4] * 48, 192)
    assert "not Q1" in result.assumptions


def test_quality_of_days_and_of_their_parts(tmp_path):
    parts = (14, 1, "V", "400,1,40,A,,", "400,41,48,S14,,")
    result = read(tmp_path, nem12(channel("E1", (12, 9, "E52"), (12, 1, "A"), (13, 0, "N"), parts)))
    assert result.energy == [1] * 48 + [None] * 48 + [1] * 40 + [None] * 8
    assert "marks 8 readings" in result.warnings


def test_each_nmi_is_a_building_in_market_time(tmp_path):
    text = channel("E1", (12, 1, "A")) + channel("E1", (12, 2, "A"), nmi="NMI0000002")
    meters = read(tmp_path, text, timezone="Australia/Adelaide").meters
    assert {name: meter.total_kwh for name, meter in meters.items()} == {"NMI0000001": 48, "NMI0000002": 96}
    assert meters["NMI0000001"].series.start == datetime(2017, 6, 11, 23, 30)


@pytest.mark.parametrize("damage", [(",30,", ",15,"), (",1,A,", ",1,1,A,"), ("20170612", "x")])
def test_record_that_does_not_fit_is_refused(tmp_path, damage):
    assert refused(tmp_path, nem12(channel("E1", (12, 1, "A"))).replace(*damage)).line == 3
