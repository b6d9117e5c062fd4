import pytest

from app.weather.places import Place, place_of, reveals_place
from app.weather.stations import StationList
from tests.weather.sample import PHOENIX, STATIONS, real


@pytest.mark.parametrize(
    ("metadata", "zone"),
    [
        ({"postal_code": "94123"}, "America/Los_Angeles"),
        ({"postal_code": "02139-4307", "Country": "U.S.A."}, "America/New_York"),
        ({"postal_code": "85281", "latitude": "0", "longitude": "0"}, "America/Phoenix"),
        ({"postal_code": "85281", "latitude": "59,74", "longitude": "10,2"}, "Europe/Oslo"),
    ],
)
def test_a_place_and_its_zone_are_found(metadata, zone):
    assert place_of(metadata).zone == zone


@pytest.mark.parametrize(
    ("metadata", "says"),
    [
        ({"postal_code": "2134"}, "all five digits"),
        ({"postal_code": "00000"}, "not a known US postal code"),
        ({"postal_code": "09001"}, "not a known US postal code"),
        ({"postal_code": "10115", "country": "Germany"}, "Only US postal codes"),
        ({"latitude": "33.4"}, "both a latitude and a longitude"),
        ({"latitude": "-111.9", "longitude": "33.4"}, "from -90 to 90"),
        ({"latitude": "nan", "longitude": "33.4"}, "from -90 to 90"),
    ],
)
def test_a_wrong_place_is_never_guessed(metadata, says):
    with pytest.raises(ValueError, match=says):
        place_of(metadata)


def test_the_columns_that_reveal_a_place():
    private = ["latitude", "lng", "postal_code", "ZIP5", "SiteZipCode", "Street address", "weather_station"]
    assert all(map(reveals_place, private))
    assert not any(map(reveals_place, ["site", "use_type", "climate_zone", "insulation", "workstations"]))


def test_the_nearest_real_station_to_tempe_is_phoenix_airport():
    first = StationList(real("ghcnh-station-list")).near(Place(33.42, -111.93))[0]
    assert (first.id, first.name, round(first.km)) == (PHOENIX, "PHOENIX AP", 7)


def test_airports_lead_unless_they_are_much_farther():
    near = StationList(STATIONS).near(Place(37.8, -122.44))
    assert [(s.id, s.km) for s in near] == [("NEAR", 8.9), ("NEXT", 20.0), ("PARK", 0.0), ("FAR", 100.1)]
