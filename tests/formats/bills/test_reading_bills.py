"""Synthetic bills, in the layouts that utilities, Portfolio Manager and Green Button write."""

import itertools
import re
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest
from pydantic import ValidationError

from app.formats.options import ReadOptions
from tests.formats.reading import meter_csv, read, refused, table
from tests.needs import ROOT

THERM = 29.307107
READS = [date(2023, 1, 14), date(2023, 2, 15), date(2023, 3, 16), date(2023, 4, 19), date(2023, 5, 17)]
USE = [120, 101, 77, 30]
PAGE = (ROOT / "docs" / "bills.md").read_text(encoding="utf-8")


def rows(back=0, spelling="%Y-%m-%d"):
    return [
        [f"{first:{spelling}}", f"{end - timedelta(back):{spelling}}", use]
        for first, end, use in zip(READS, READS[1:], USE, strict=False)
    ]


def bills(meter, unit=1.0):
    return [None if np.isnan(use) else round(use / unit, 6) for use in meter.series.metered.bills]


@pytest.mark.parametrize(
    "headings",
    [
        "start,end,kwh",
        "Service From,Service To,Billed Usage",
        "Previous Read Date,Read Date,Consumption (kWh)",
        "Bill Start,Bill End,Usage",
    ],
)
@pytest.mark.parametrize(("back", "said"), [(0, "(exclusive)"), (1, "(inclusive)")])
def test_end_dates_are_told_from_the_bills_and_reported(tmp_path, headings, back, said):
    result = read(tmp_path, table(headings, reversed(rows(back, "%m/%d/%Y"))))
    assert (result.series.grid.read_dates, bills(result.meter)) == (READS, USE)
    assert (result.meter.total_kwh, result.meter.quality.flags) == (328, ["no_weather"])
    assert said in result.assumptions


def test_the_option_settles_a_lone_bill_and_daily_rows_with_two_dates_stay_daily(tmp_path):
    lone = table("start,end,kwh", rows()[:1])
    assert [len(read(tmp_path, lone, end_dates=ends).series) for ends in ("exclusive", "inclusive")] == [
        32,
        33,
    ]
    days = [(f"{day:02}/02/2023", f"{day + 1:02}/02/2023", 5) for day in range(1, 20)]
    many = table("building,start,end,kwh", [(f"B{n}", *day) for day in days for n in range(31)])
    assert {m.series.grid.cadence for m in read(tmp_path, many).meters.values()} == {1440}


def test_other_tables_with_a_start_and_an_end_are_not_bills(tmp_path):
    days = [READS[0] + timedelta(day) for day in range(25)]
    files = {
        "a.csv": table(
            "date,kwh,billing period start,billing period end",
            [(d, 5, "01/02/2023", "01/03/2023") for d in days],
        ),
        "b.csv": table(
            "date,start reading,end reading,kwh",
            [(d, 44000 + 30 * n, 44030 + 30 * n, 30) for n, d in enumerate(days)],
        ),
        "sites.csv": "building,use type,project start,project end\na,Office,2023-01-01,2023-03-01\n",
    }
    meters = read(tmp_path, files).meters
    assert [(meter.series.grid.cadence, meter.total_kwh) for meter in meters.values()] == [
        (1440, 125),
        (1440, 750),
    ]
    assert meters["a"].metadata["use_type"] == "Office"


def test_spreadsheet_serials_under_headings_that_name_no_date(tmp_path):
    serials = [
        (*((date.fromisoformat(day) - date(1899, 12, 30)).days for day in row[:2]), row[2]) for row in rows()
    ]
    meter = read(
        tmp_path, table("Account,Service From,Service To,kWh", [(11, *row) for row in serials])
    ).meter
    assert (meter.series.grid.read_dates, bills(meter)) == (READS, USE)


def test_a_utilitys_download_with_weather_in_another_file(tmp_path):
    lines = [("Natural gas billing", *row, "therms", "$9.00", "") for row in rows(1)]
    lines[1] = (*lines[1][:-1], "* This data was estimated")
    text = "Name,A CUSTOMER\nAccount Number,123\n\n" + table(
        "TYPE,START DATE,END DATE,USAGE,UNITS,COST,NOTES", lines
    )
    weather = table("date,temperature_c", [(READS[0] + timedelta(day), day % 9) for day in range(130)])
    result = read(tmp_path, {"Home.csv": text, "weather.csv": weather})
    assert (result.meter.name, bills(result.meter, THERM)) == ("Home", [120, 178, 30])
    assert (result.series.grid.read_dates, result.meter.quality.estimated_reads) == (READS, [READS[2]])
    assert result.series.temperature.tolist() == [day % 9 for day in range(123)]
    assert "marks 1 bill as estimated" in result.warnings
    assert bills(read(tmp_path, text, estimates="real").meter, THERM) == USE


def changed(place, *more, **cells):
    lines = [[*row, ""] for row in rows()]
    for column, value in cells.items():
        lines[place][["start", "end", "kwh", "status"].index(column)] = value
    return table("start,end,kwh,status", [*lines, *([*lines[place][:2], *rest] for rest in more)])


@pytest.mark.parametrize(
    ("text", "use", "said"),
    [
        (changed(1, (101, "")), USE, "on lines 3 and 6, and counts once"),
        (changed(1, (-101, ""), (90, "")), [120, 90, 77, 30], "as it was corrected"),
        (changed(1, (90, "Rebill")), [120, 90, 77, 30], "as it was corrected"),
        (changed(1, (90, "A"), status="E"), [120, 90, 77, 30], "as it was corrected"),
        (changed(1, (90, ""), status="Cancelled"), [120, 90, 77, 30], "line 3: A cancelled bill"),
        (
            changed(1, (90, "")),
            [120, None, 77, 30],
            "line 3: The bill from 2023-02-15 to 2023-03-15 is given twice",
        ),
        (changed(1, end="2023-03-25"), [120, None, None, 30], "overlaps another: see line 4"),
        (
            changed(1, end="2023-04-19", kwh=180, status="corrected"),
            [120, 180, 30],
            "gives way to the corrected",
        ),
        (changed(1, start="2023-02-16"), USE, "line 3: The bill starts a day or two"),
        (changed(1, kwh=""), [120, None, 77, 30], ""),
        (changed(1, kwh=0), [120, None, 77, 30], ""),
        (
            changed(1, end="2023-02-01"),
            [120, None, 77, 30],
            "No bill covers the days from 2023-02-15 to 2023-03-15",
        ),
        (changed(3, status="Estimated"), [120, 101, 77, None], "estimated"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_gaps_overlaps_and_corrections(tmp_path, text, use, said):
    result = read(tmp_path, text)
    assert bills(result.meter) == use
    assert said in result.warnings
    assert result.meter.quality.conflicts == ("twice" in said or "overlaps" in said)


def test_a_long_gap_becomes_bills_of_usual_lengths(tmp_path):
    series = read(tmp_path, table("start,end,kwh", rows()[::3]), end_dates="exclusive").series
    assert np.isnan(series.bills).tolist() == [False, True, True, False]
    assert all(27 <= days <= 35 for days in np.diff(series.edges))


def test_one_date_for_each_bill(tmp_path):
    closing = table("read date,kwh", [(READS[0], 99), *(row[1:] for row in rows())])
    assert refused(tmp_path, closing).option == "stamps"
    result = read(tmp_path, closing, stamps="end")
    assert (result.series.grid.read_dates, bills(result.meter)) == (READS, USE)
    assert "No row shows where a bill starts" in result.warnings
    register = table("date,kwh", zip(READS, np.cumsum([5000, *USE]), strict=True))
    assert bills(read(tmp_path, register, readings="cumulative").meter) == USE
    months = read(
        tmp_path, "month,kwh\n2023-01,5\n2023-02,6\n2023-04,7\n2023-05,8\n2023-06,9\n", stamps="start"
    )
    assert (np.diff(months.series.edges).tolist(), bills(months.meter)) == (
        [31, 28, 31, 30, 31, 30],
        [5, 6, None, 7, 8, 9],
    )


def test_many_meters_tariffs_and_exports(tmp_path):
    long = table(
        "account,from,to,kWh,Demand (kW)", [(name, *row, 9) for row in rows() for name in ("11", "12")]
    )
    assert {name: bills(m) for name, m in read(tmp_path, long).meters.items()} == {"11": USE, "12": USE}
    sited = table("site,meter,start,end,kWh", [("North", name, *row) for row in rows() for name in "AB"])
    assert {name: m.metadata for name, m in read(tmp_path, sited).meters.items()} == {
        name: {"site": "North"} for name in "AB"
    }
    wide = table("start,end,Library,Gym", [(*row, 7) for row in rows()])
    assert [bills(m) for m in read(tmp_path, wide, layout="wide").meters.values()] == [USE, [7] * 4]
    tariffs = table("start,end,Peak kWh,Off-peak kWh,Exported kWh", [(*row, 10, 4) for row in rows()])
    meter = read(tmp_path, tariffs).meter
    assert (bills(meter), meter.quality.net_metered) == ([use + 6 for use in USE], True)
    assert "peak demand" in refused(tmp_path, table("start,end,kW", rows())).message


def test_portfolio_managers_download(tmp_path):
    headings = (
        "Property Name,Portfolio Manager ID,Portfolio Manager Meter ID,Meter Name,Meter Type,"
        "Meter Consumption ID,Start Date,End Date,Delivery Date,Usage/Quantity,Usage Units,Cost ($),"
        "Estimation?,Demand (kW),Green Power?"
    )

    def meter(number, kind, unit, lines=None, building="Library"):
        return [
            (
                building,
                7,
                number,
                f"Meter {number}",
                kind,
                1,
                a,
                b,
                "Not Available",
                use,
                unit,
                9,
                "No",
                3,
                "No",
            )
            for a, b, use in lines or rows(0, "%m/%d/%Y")
        ]

    entries = [
        *meter(1, "Electric - Grid", "kWh (thousand Watt-hours)", rows(0, "%m/%d/%Y")[:2]),
        *meter(2, "Electric - Grid", "MWh (million Watt-hours)", rows(0, "%m/%d/%Y")[2:]),
        *meter(3, "Natural Gas", "MCF(million cubic feet)"),
        *meter(4, "Potable Indoor", "ccf (hundred cubic feet)"),
        *meter(5, "District Steam", "kLbs. (thousand pounds)"),
        *meter(6, "Fuel Oil (No. 2)", "Gallons (US)", [("Not Available", "Not Available", 500)]),
        *meter(7, "Natural Gas", "MBtu (million Btu)", building="Gym"),
        *meter(8, "Natural Gas", "therms", building="Gym"),
    ]
    files = {
        "Meter Entries.csv": "Meter Entries\nDate Downloaded: 06/01/2023 09:00 AM EDT\n\n"
        + table(headings, entries),
        "Meters.csv": "Property Name,Portfolio Manager ID,Portfolio Manager Meter ID,"
        "Date Meter Became Active,In Use?\nLibrary,7,1,01/01/2020,Yes\nLibrary,7,2,01/01/2020,Yes\n",
        "Properties.csv": "Property Name,Portfolio Manager ID,Postal Code\nLibrary,7,20001\nGym,8,20002\n",
    }
    result = read(tmp_path, files, heat_content="1000 Btu/cf and 1200 Btu/lb")
    assert {name: meter.total_kwh for name, meter in result.meters.items()} == pytest.approx(
        {
            "Library": 221 + 107_000,
            "Library_gas": 328 * 10_000 * THERM,
            "Library_steam": 328 * 12 * THERM,
            "Gym_Meter 7": 328 * 10 * THERM,
            "Gym_Meter 8": 328 * THERM,
        }
    )
    assert result.meters["Library_gas"].metadata["postal_code"] == "20001"
    assert "water or waste" in result.warnings and "delivery of fuel" in result.warnings


def test_portfolio_managers_upload_template(tmp_path):
    headings = (
        "Meter ID (Pre-filled),Portfolio Manager ID (Pre-filled),Property Name (Pre-filled),"
        "Meter Name (Pre-filled),Meter Type (Pre-filled),Start Date (Required),End Date (Required),"
        "Quantity (Required),Meter Unit (Pre-filled),Cost (Optional),Estimation (Required)"
    )
    lines = [
        (1, 7, "Hall", "Main", "Natural Gas", *row, "therms", "", "Yes" * (row[2] == 120) or "No")
        for row in rows()
    ]
    meter = read(tmp_path, table(headings, lines)).meter
    assert (meter.name, bills(meter, THERM)) == ("Hall", [221, 77, 30])


def green_button(*entries):
    clock = "<entry><LocalTimeParameters><tzOffset>-28800</tzOffset></LocalTimeParameters></entry>"
    return f"<feed>{clock}{''.join(entries)}</feed>"


def periods():
    """In daylight time, a local midnight is 23:00 by the feed's offset."""
    seconds = [
        int(datetime(d.year, d.month, d.day, 8 - (d > READS[1]), tzinfo=UTC).timestamp()) for d in READS
    ]
    spans = (f"<duration>{b - a}</duration><start>{a}</start>" for a, b in itertools.pairwise(seconds))
    return zip(spans, USE, strict=True)


def block(readings):
    inner = "".join(
        f"<IntervalReading><timePeriod>{s}</timePeriod><value>{v}</value></IntervalReading>"
        for s, v in readings
    )
    kind = "<entry><ReadingType><uom>169</uom></ReadingType></entry>"
    return f"{kind}<entry><IntervalBlock>{inner}</IntervalBlock></entry>"


def summaries():
    return "".join(
        f"<entry><UsageSummary><billingPeriod>{span}</billingPeriod><overallConsumptionLastPeriod>"
        f"<powerOfTenMultiplier>-3</powerOfTenMultiplier><uom>169</uom><value>{use * 1000}</value>"
        "</overallConsumptionLastPeriod><currentBillingPeriodOverAllConsumption><uom>72</uom><value>5</value>"
        f"</currentBillingPeriodOverAllConsumption>"
        f"<qualityOfReading>{8 if use == 120 else 14}</qualityOfReading>"
        "</UsageSummary></entry>"
        for span, use in periods()
    )


def test_green_button(tmp_path):
    for feed, use in (
        (green_button(block(periods())), USE),
        (green_button(summaries()), [221, 77, 30]),
        (green_button(block(list(periods())[:2]), summaries()), USE),
    ):
        meter = read(tmp_path, {"gas.xml": feed}).meter
        assert (meter.series.grid.read_dates, bills(meter, THERM)) == (READS, use)
    endless = green_button(block([("<duration>1e14</duration><start>1673683200</start>", 5)]))
    assert "no valid duration" in refused(tmp_path, {"gas.xml": endless}).message
    hours = block((f"<duration>3600</duration><start>{1673683200 + 3600 * n}</start>", 2) for n in range(48))
    both = {"gas.xml": green_button(hours, summaries())}
    assert read(tmp_path, both).series.grid.cadence == 60
    assert read(tmp_path, both, readings="bills").meter.total_kwh == pytest.approx(328 * THERM)


def test_the_summaries_of_each_usage_point_are_its_own(tmp_path):
    def linked(entries, relation, address):
        return entries.replace("<entry>", f'<entry><link rel="{relation}" href="{address}"/>')

    points = [linked("<entry><UsagePoint/></entry>", "self", f"/UsagePoint/{number}") for number in (1, 2)]
    days = block((f"<duration>86400</duration><start>{1673683200 + 86400 * n}</start>", 2) for n in range(9))
    feed = green_button(
        *points,
        linked(days, "up", "/UsagePoint/1/MeterReading/1/IntervalBlock"),
        *(linked(summaries(), "up", f"/UsagePoint/{number}/UsageSummary") for number in (1, 2, 3)),
    )
    meters = read(tmp_path, {"gas.xml": feed}).meters.values()
    assert [(m.series.grid.cadence, round(m.total_kwh / THERM)) for m in meters] == [(1440, 18), (43200, 328)]


def test_a_heat_content_converts_interval_data_too_and_leaves_energy_alone(tmp_path):
    gas = meter_csv(weather=False).replace("energy_kwh", "gas (m3)")
    plain = read(tmp_path, meter_csv()).meter.total_kwh
    result = read(tmp_path, {"a.csv": gas, "b.csv": meter_csv()}, heat_content="1.037 therms per ccf")
    assert [m.total_kwh / plain for m in result.meters.values()] == pytest.approx([10.7327, 1], abs=1e-4)
    assert "One m3 is taken as 10.733 kWh" in result.assumptions
    assert "--heat-content" in refused(tmp_path, gas, heat_content="1194 Btu/lb").message
    unnamed = read(tmp_path, table("start,end,use", rows()), energy_unit="ccf", heat_content="100 kBtu/ccf")
    assert bills(unnamed.meter, THERM) == USE
    for text in ("10.55", "0 MJ/m3", "-1 MJ/m3", "3 kW/m3", "39 MJ/m3 and 1 therms/ccf", "1,037 Btu/cf"):
        with pytest.raises(ValidationError):
            ReadOptions(heat_content=text)


def test_a_copy_is_recognised_and_homes_on_one_route_are_not(tmp_path):
    rng, reads = np.random.default_rng(0), [READS[0] + timedelta(30 * n) for n in range(25)]
    season = 12 + 90 * np.maximum(np.cos(np.arange(24) * np.pi / 6), 0)
    homes = {f"H{n}": np.rint(season * rng.uniform(0.7, 1.3) * rng.normal(1, 0.08, 24)) for n in range(150)}
    homes["Copy"] = np.where(np.arange(24) < 6, np.nan, homes["H7"] * THERM)
    lines = [
        (name, *period, use)
        for name, uses in homes.items()
        for *period, use in zip(reads, reads[1:], uses, strict=False)
    ]
    assert read(tmp_path, table("building,start,end,kwh", lines)).report.duplicates == [["H7", "Copy"]]


def test_the_pages_examples_load(tmp_path):
    examples = re.findall(r"^```csv\n(.*?)^```", PAGE, re.DOTALL | re.MULTILINE)
    assert examples
    for text in examples:
        result = read(tmp_path, text)
        assert not result.rejected and all(meter.series.edges for meter in result.meters.values())
