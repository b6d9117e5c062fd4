from dataclasses import replace
from datetime import date, datetime

import numpy as np
import pytest

from app.core.quality import FLAGS, Quality, assess, fingerprints
from app.core.series import Series
from app.formats.meters import ReadReport, read_dataset
from app.formats.options import Limits, ReadOptions, Source
from tests import needs

HOURS = 120 * 24


def building(seed=0, peak=15):
    random = np.random.default_rng(seed)
    air = 10 + 5 * np.cos((np.arange(HOURS) - peak) * np.pi / 12) + random.normal(0, 1, HOURS)
    return Series(datetime(2017, 1, 1), 60, random.uniform(50, 150, HOURS), air)


def changed(where, value):
    series = building()
    series.energy[where] = value
    return series


def test_sound_building_has_no_flag_and_its_report_survives_json():
    quality = assess(building())
    assert (quality.flags, quality.coverage, quality.span_days) == ([], 100, 120)
    assert quality.temperature_peak_hour == pytest.approx(15, abs=0.2)
    assert Quality.model_validate_json(quality.model_dump_json()) == quality


@pytest.mark.parametrize(
    ("series", "flags", "figures"),
    [
        (changed(slice(100, 388), np.nan), ["gaps"], {"coverage": 90, "gaps": 1, "longest_gap_hours": 288}),
        (changed([5, 6, 9], np.nan), [], {"gaps": 2, "longest_gap_hours": 2}),
        (changed(slice(100, 268), 70), ["stuck"], {"stuck_hours": 168}),
        (changed(np.r_[100:180, 300:380], 70), ["stuck"], {"stuck_hours": 160}),
        (changed(slice(None), 70), ["stuck"], {"stuck_hours": HOURS}),
        (changed(slice(100, 148), 70), [], {"stuck_hours": 48}),
        (changed(np.r_[100:400, 400:HOURS:3], 70), [], {"stuck_hours": 0}),
        (changed(slice(100, 147), 70), [], {"stuck_hours": 0}),
        (changed(slice(100, 200), 0), [], {"stuck_hours": 0}),
        (changed([7, 900], 5000), ["spikes"], {"spikes": 2}),
        (changed([7], -1), ["negatives"], {"negatives": 1, "net_metered": False}),
        (changed(slice(12, None, 24), -20), ["negatives", "net_metered"], {"negatives": 120}),
        (building().with_energy(building().energy.cumsum()), ["cumulative"], {}),
        (building(peak=22), ["weather_clock"], {}),
        (building(peak=7), ["weather_clock"], {}),
        (replace(building(), temperature=np.full(HOURS, np.nan)), ["no_weather"], {"weather_coverage": 0}),
        (replace(building(), temperature=np.linspace(-10, 30, HOURS)), [], {"temperature_peak_hour": None}),
        (replace(building(), temperature=np.repeat([5, np.nan], HOURS // 2)), ["weather_gaps"], {}),
    ],
)
def test_faults_raise_their_own_flag(series, flags, figures):
    quality = assess(series)
    assert quality.flags == flags
    assert set(flags) <= set(FLAGS)
    assert quality.model_dump(include=set(figures)) == figures


def test_a_flag_says_when():
    series = changed(slice(24, 240), 70)
    series.energy[[500, 501]], series.energy[720:960] = 9000, np.nan
    assert [(e.flag, str(e.start), str(e.end)) for e in assess(series).episodes] == [
        ("gaps", "2017-01-31 00:00:00", "2017-02-10 00:00:00"),
        ("stuck", "2017-01-02 00:00:00", "2017-01-11 00:00:00"),
        ("spikes", "2017-01-21 20:00:00", "2017-01-21 22:00:00"),
    ]


def heated(days=730, where=slice(0), factor=1.0, weather=True):
    """Daily, with winters that treble its use."""
    random = np.random.default_rng(1)
    air = 10 - 12 * np.cos(np.arange(days) * 2 * np.pi / 365) + random.normal(0, 3, days)
    energy = (100 + 12 * np.maximum(14 - air, 0)) * random.normal(1, 0.05, days)
    energy[where] *= factor
    return Series(datetime(2017, 1, 1), 1440, energy, air if weather else air * np.nan)


@pytest.mark.parametrize("weather", [True, False])
@pytest.mark.parametrize("factor", [0.6, 1.5])
def test_a_lasting_change_of_level_is_dated_and_sized(factor, weather):
    quality = assess(heated(730, slice(420, None), factor, weather))
    assert "level_change" in quality.flags
    assert quality.level_change_percent == pytest.approx(100 * (factor - 1), abs=4)
    assert quality.episodes[-1].start == datetime(2018, 2, 25)


@pytest.mark.parametrize(
    "series",
    [
        heated(),
        heated(365),
        heated(365, weather=False),
        heated(730, slice(420, None), 1.1),
        heated(730, slice(300, 480), 1.6),
        heated(730, slice(700, None), 0.6),
        heated(730, slice(None), -1),
    ],
    ids=["seasons", "one year", "no weather", "small", "passing", "a last few weeks", "exporting"],
)
def test_other_changes_are_no_change_of_level(series):
    assert "level_change" not in assess(series).flags


def test_the_real_buildings_that_are_stuck_or_change_their_level():
    sources = [Source(needs.shared("data/buildings.zip"), "buildings.zip")]
    found = {m.name: m.quality for m in read_dataset(sources, ReadOptions(), Limits(), ReadReport())}
    counts = [sum(flag in quality.flags for quality in found.values()) for flag in ("stuck", "level_change")]
    assert counts == [24, 12]
    assert found["Hog_office_Gustavo"].episodes[-1].start == datetime(2016, 9, 9)
    assert found["UCam_b78"].episodes[-1].start.date() == date(2018, 5, 8)


def test_what_only_the_reader_saw_is_flagged_too():
    assert assess(building(), zeros=500, conflicts=1, exports=True).flags == [
        "zeros",
        "conflicts",
        "net_metered",
    ]


@pytest.mark.parametrize(
    "disguise",
    [
        lambda series: series.with_energy((series.energy * 3.412).round(2)),
        lambda series: series.resample(1440),
        lambda series: series.window(date(2017, 2, 17), date(2017, 9, 1)),
        lambda series: Series(datetime(2017, 1, 1, 5), 60, series.energy[5:], series.temperature[5:]),
    ],
    ids=["scaled and rounded", "daily", "other span", "starts in mid-day"],
)
def test_same_meter_shares_a_mark(disguise):
    assert set(fingerprints(building())) & set(fingerprints(disguise(building())))


def test_different_meters_share_none():
    marks = [mark for seed in range(50) for mark in fingerprints(building(seed))]
    assert len(set(marks)) == len(marks) == 50 * 4


def test_flat_meter_has_no_marks():
    assert fingerprints(changed(slice(None), 50)) == []
