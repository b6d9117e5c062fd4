"""Each weather service's download: the same synthetic summer days must come out on Chicago's clock."""

from datetime import timedelta

import numpy as np
import pytest

from tests.formats.reading import meter_csv, read, refused, stamps, table, warmth

LOCAL = stamps(24 * 5, "2017-06-11 00:00")
METER = meter_csv(weather=False)


def rows(pattern, hours=0):
    """`hours` is how far the file's clock is ahead of Chicago's daylight time."""
    lines = []
    for moment in LOCAL:
        t, c = moment + timedelta(hours=hours), round(warmth(moment), 1)
        lines.append(pattern.format(t=t, c=c, f=round(c * 1.8 + 32, 2), tenths=round(c * 10), h=t.hour + 1))
    return "\n".join([*lines, ""])


def epw(source="AMY", pattern="{t:%Y,%m,%d},{h},60,?9,{c},99.9,70,999999"):
    titles = [f"LOCATION,Here,IL,USA,{source},1,41.9,-87.9,-6.0,200", *["COMMENTS,"] * 6, "DATA PERIODS,1"]
    return "\n".join([*titles, rows(pattern, -1)])


NSRDB = "Source,Latitude,Longitude,Time Zone,Local Time Zone\nNSRDB,41.9,-87.9,{},-6\n"
NSRDB += "Year,Month,Day,Hour,Minute,DNI,Temperature\n"
OPEN_METEO = "latitude,longitude,utc_offset_seconds,timezone\n41.9,-87.9,-21600,America/Chicago\n\n"
OPEN_METEO += "time,temperature_2m (°F),soil_temperature_0cm (°F),direct_radiation (W/m²)\n"
DOWNLOADS = {
    "NOAA GHCNh": "STATION|DATE|temperature|temperature_Quality_Code\n" + rows("X|{t:%FT%T}|{c}|5", 5),
    "NOAA ISD": "STATION,DATE,WND,TMP\n" + rows('1,{t:%FT%T},"270,5,N,0031,5","{tenths:+05},5"', 5),
    "NOAA ISD, full": rows(
        "010072530094846{t:%Y%m%d%H%M}4+41995-087934" + "9" * 46 + "{tenths:+05}5+99999", 5
    ),
    "NOAA ISD, lite": rows("{t:%Y %m %d %H} {tenths:5} -9999 10132   270    31     0     0 -9999", 5),
    "NOAA LCD": "STATION,DATE,HourlyDryBulbTemperature,HourlyPrecipitation,HourlyWindDirection\n"
    + rows("72530094846,{t:%FT%T},{f},T,VRB", -1),
    "Environment Canada": "Station Name,Climate ID,Date/Time (LST),Year,Temp (°C),Temp Flag,Hmdx,Weather\n"
    + rows("HERE,61,{t:%F %H:%M},{t:%Y},{c},,30,NA", -1),
    "ASOS": "#DEBUG: Format Typ -> comma\nstation,valid,tmpf,p01i,vsby,metar\n"
    + rows("ORD,{t:%F %H:%M},{f},T,M,KORD {t:%d%H%M}Z AUTO", 5),
    "ASOS, local": "station,valid,tmpf,alti\n" + rows("ORD,{t:%F %H:%M},{f},29.9"),
    "Meteostat": "year,month,day,hour,temp,temp_source,cldc\n" + rows("{t:%Y,%m,%d,%H},{c},metar,4", 5),
    "Meteostat, no headings": rows("{t:%F,%H},{c},5,70,,,270,9,,1013,,2", 5),
    "Open-Meteo": OPEN_METEO + rows("{t:%FT%H:%M},{f},50,300", -1),
    "Open-Meteo, with days": OPEN_METEO
    + rows("{t:%FT%H:%M},{f},50,300", -1)
    + "\ntime,temperature_2m_max (°F),a,b,c\n2017-06-12,99,1,1,1\n",
    "NSRDB": NSRDB.format(-6) + rows("{t:%Y,%m,%d,%H},0,800,{c}", -1),
    "NSRDB, in UTC": NSRDB.format(0) + rows("{t:%Y,%m,%d,%H},0,800,{c}", 5),
    "TMY3": "1,HERE,IL,-6.0,41.9,-87.9,200\nDate (MM/DD/YYYY),Time (HH:MM),ETR (W/m^2),Dry-bulb (C)\n"
    + rows("{t:%m/%d/%Y},{h:02}:00,900,{c}", -1),
    "EPW": epw(),
}
RIGHT = [round(warmth(moment), 1) for moment in stamps(72)]


@pytest.mark.parametrize("name", DOWNLOADS)
def test_download(tmp_path, name):
    result = read(tmp_path, {"m.csv": METER, "airport.txt": DOWNLOADS[name]}, timezone="America/Chicago")
    assert (result.series.temperature.tolist(), result.warnings) == (pytest.approx(RIGHT), "")
    assert result.report.tables[1].layout == name.partition(",")[0]


def test_a_download_that_names_its_zone_needs_no_option(tmp_path):
    result = read(tmp_path, {"m.csv": METER, "w.csv": DOWNLOADS["Open-Meteo"]})
    assert result.series.temperature.tolist() == pytest.approx(RIGHT)


@pytest.mark.parametrize(("name", "told"), [("NOAA ISD", "warnings"), ("NOAA LCD", "assumptions")])
def test_a_clock_that_cannot_be_matched_is_reported(tmp_path, name, told):
    assert "--timezone" in getattr(read(tmp_path, {"m.csv": METER, "w.csv": DOWNLOADS[name]}), told)


@pytest.mark.parametrize(
    ("name", "cell"), [("NOAA ISD", "+0550,7"), ("NOAA ISD", "+9999,9"), ("NOAA LCD", "120s")]
)
def test_failed_values_are_left_out(tmp_path, name, cell):
    row = f'1,2017-06-13T12:30:00,,"{cell}"' if "ISD" in name else f"72530094846,2017-06-13T12:00:00,{cell},,"
    files = {"m.csv": meter_csv(288, minutes=15, weather=False), "w.csv": DOWNLOADS[name] + row}
    result = read(tmp_path, files, timezone="America/Chicago")
    assert (result.series.temperature.max(), result.warnings) == (pytest.approx(max(RIGHT)), "")


def test_a_stations_monthly_files_are_one_station_whatever_the_metadata_calls_the_site(tmp_path):
    headings, *lines = DOWNLOADS["Environment Canada"].splitlines(keepends=True)
    files = {f"ON_61_0{n}-2017_P1H.csv": "".join([headings, *lines[n * 60 : n * 60 + 60]]) for n in (0, 1)}
    files |= {"m.csv": METER, "metadata.csv": "building,site\nm,Campus\n"}
    assert read(tmp_path, files, timezone="America/Chicago").series.temperature.tolist() == pytest.approx(
        RIGHT
    )


@pytest.mark.parametrize("heading", ["usage", "Feeder 2 (kWh)"])
def test_readings_pasted_beside_a_download_are_a_building(tmp_path, heading):
    assert read(tmp_path, f"time,temp,rhum,coco,{heading}\n" + rows("{t},{c},70,2,5")).meter.total_kwh == 600


def test_typical_year_is_refused_by_its_title_unless_the_user_insists(tmp_path):
    files = {"m.csv": METER, "w.epw": epw("TMYx")}
    result = read(tmp_path, files)
    assert "typical-year" in result.rejected
    assert np.isnan(result.meters["m"].series.temperature).all()
    assert not np.isnan(
        read(tmp_path, files, tables=[{"file": "w.epw", "role": "weather"}]).series.temperature
    ).any()


@pytest.mark.parametrize(
    ("years", "typical"),
    [([1998, 2005, 1991, 2017], True), ([2017, 2001, 2001, 2001], True), ([2016, 2016, 2017, 2017], False)],
)
def test_typical_year_is_refused_by_its_dates(tmp_path, years, typical):
    days = [t.replace(year=years[t.month - 3]) for t in stamps(122, "2017-03-01", 1440)]
    files = {"m.csv": METER, "w.csv": table("date,temp_c", [(day, 10) for day in days])}
    assert ("typical-year" in read(tmp_path, files).rejected) == typical


def test_weather_alone_makes_no_building(tmp_path):
    assert "only weather" in refused(tmp_path, DOWNLOADS["Open-Meteo"]).message
