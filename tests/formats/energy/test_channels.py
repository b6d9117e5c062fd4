"""A meter's channels, in rows, blocks or columns, and their units."""

import pytest

from tests.formats.reading import read, refused, stamps, table

MOMENTS = stamps(8, minutes=15)


def in_rows(headings, *channels):
    return table(f"time,{headings}", [(t, cells) for t in MOMENTS for cells in channels])


def in_blocks(*blocks):
    return "".join(
        f"{title}\n{table(f'time,{heading}', [(t, value) for t in MOMENTS])}\n"
        for title, heading, value in blocks
    )


@pytest.mark.parametrize(
    ("text", "kwh", "told"),
    [
        (in_rows("Direction,kWh", "Delivered,5", "Received,2"), 3, "less"),
        (in_rows("Flow,kWh", "D,5", "R,2"), 3, "less"),
        (in_rows("What,kWh", "Export,-2", "Import,5"), 3, "less"),
        (in_rows("Channel,kWh", "Delivered,5", "Received,2", "Net,3"), 3, "not from Delivered"),
        (in_rows("value,uom", "5,KWH DEL", "2,KWH REC", "7,KVARH"), 3, "not from KVARH"),
        (in_rows("value,unit", "80,kW", "5000,Wh"), 5, "not from kW"),
        (in_rows("value,unit", "20,kW", "230,V"), 5, "not from V"),
        (in_rows("Channel,value", "kWh,5", "kVARh,2"), 5, "not from kVARh"),
        (in_rows("Type,kWh", "Consumption,5", "Solar production,2"), 5, "not from Solar"),
        (in_rows("Register,kWh", "Peak,5", "Off-peak,2"), 7, "added up"),
        (in_rows("Register,kWh", "Peak,5", "Off-peak,2", "Total,7"), 7, "not from Peak"),
        (in_rows("Tariff,kWh", "A,5", "B,2"), 7, "added up"),
        (in_blocks(("Energy received", "kWh", 2), ("Energy delivered", "kWh", 5)), 3, "less"),
        (in_blocks(("", "kWh", 5), ("", "kVARh", 2), ("", "kW", 80)), 5, "not from"),
        (in_rows("Peak kWh,Off-peak kWh,Shoulder kWh", "5,2,"), 7, "added up"),
        (in_rows("Peak kWh,Off-peak kWh,Total kWh", "5,2,7"), 7, "not from Peak"),
        (in_rows("Import T1 kWh,Import T2 kWh,Export T1 kWh,Export T2 kWh", "5,2,1,3"), 3, "less"),
        (in_rows("Day kWh,Night kWh", "5,2"), 7, "added up"),
        (in_rows("kVARh,kW,kWh", "1,80,5"), 5, "not from kW"),
        (in_rows("Usage kWh,Solar kWh,Net kWh", "5,2,3"), 5, "not from Solar"),
        (in_rows("Consumption,Generation,Net", "5,2,3"), 3, "not from Consumption"),
        (in_rows("Usage,Demand (kW)", "5,30"), 5, "not from Demand"),
        (in_rows("Usage,Demand (kW)", "5000,20"), 5, "not from Usage"),
        (in_rows("Value,Main Feed (kWh)", "5000,5"), 5, "not from Value"),
        (in_rows("Demand,Demand Unit,Usage,Usage Unit", "80,kW,5000,Wh"), 5, "not from Demand"),
    ],
    ids=lambda value: str(value).strip().partition("\n")[0],
)
def test_channels(tmp_path, text, kwh, told):
    result = read(tmp_path, text)
    assert (result.energy, result.meter.quality.conflicts) == (pytest.approx([kwh] * 8), 0)
    assert told in result.assumptions


@pytest.mark.parametrize(
    ("text", "channel"),
    [
        (in_rows("Channel,kWh", "1,5", "2,2"), "2"),
        (in_rows("Type,usage,units", "Gas usage,5,therms", "Electric usage,2,kWh"), "electric"),
        (table("time,kwh", [(t, value) for value in (5, 2) for t in stamps(8)]), "block 2"),
    ],
)
def test_channels_that_nothing_explains_are_a_question(tmp_path, text, channel):
    assert refused(tmp_path, text).option == "channel"
    assert read(tmp_path, text, channel=channel).energy == [2] * 8
    assert refused(tmp_path, text, channel="other").option == "channel"


def test_labels_that_take_turns_and_repeated_downloads_are_one_series(tmp_path):
    rows = [(t, "Peak" if t.minute else "Off-peak", 5) for t in stamps(24, minutes=30)]
    assert read(tmp_path, table("time,TOU,kWh", rows)).energy == [5] * 24
    assert read(tmp_path, table("time,kWh", [(t, 5) for t in stamps(24) * 2])).meter.total_kwh == 120


@pytest.mark.parametrize(
    "heading", ["ESI ID", "Service Point ID", "Account Number", "POD", "Zählpunkt", "SA_ID"]
)
def test_utilities_names_for_a_meter(tmp_path, heading):
    assert list(read(tmp_path, in_rows(f"{heading},kWh", "101,5", "102,2")).meters) == ["101", "102"]
    successive = [(t, 101 + (t.hour > 0), 5) for t in MOMENTS]
    assert read(tmp_path, table(f"time,{heading},kWh", successive)).meter.name == "m"


@pytest.mark.parametrize(
    ("text", "kwh"),
    [
        (in_rows("Electricity:Facility [J](Hourly)", "7200000"), 2),
        (in_rows("energy_joules", "7200000"), 2),
        (in_rows("Chiller 2 (GJ)", "0.0072"), 2),
        (in_rows("CHW ton-hours", "1"), 3.5168528),
        (in_rows("Cooling (Ton Hrs)", "1"), 3.5168528),
        (in_rows("Cooling load (tons)", "4"), 3.5168528),
        (in_rows("Heat (kBtu/hr)", "4"), 0.29307107),
        (in_rows("Heat (Btu)", "1000"), 0.29307107),
        (in_rows("Main Feed [W]", "8000"), 2),
        (in_rows("value,Unit of Measure", "1,ton-hr"), 3.5168528),
        ("Unit: W\n" + in_rows("value", "8000"), 2),
        ("Energy use (MJ)\n" + in_rows("value", "7.2"), 2),
        ("Name,Kind,Unit,Step\nX,Load,W,15\n" + in_rows("value", "8000"), 2),
        ("Address,Ton Street\nUnit,4B\n" + in_rows("value", "2"), 2),
    ],
    ids=lambda value: str(value).partition("\n")[0],
)
def test_stated_unit_is_followed(tmp_path, text, kwh):
    assert read(tmp_path, text).energy == pytest.approx([kwh] * 8)


@pytest.mark.parametrize(
    "text",
    [
        in_rows("Usage (Gcal)", "2"),
        in_rows("Steam [Mlb]", "2"),
        in_rows("steam_lbs", "2"),
        in_rows("Gas (MBtu)", "2"),
        in_rows("usage,unit", "2,pulses"),
        "Units,Gcal\n" + in_rows("value", "2"),
        "time,usage\n,(m3)\n" + in_rows("usage", "2").partition("\n")[2],
    ],
    ids=lambda text: text.partition("\n")[0],
)
def test_unit_that_is_not_known_is_a_question(tmp_path, text):
    assert refused(tmp_path, text).option == "energy_unit"
    assert read(tmp_path, text, energy_unit="kWh").energy == [2] * 8
