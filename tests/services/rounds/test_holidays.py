"""Regional holidays that would be left out are announced before anything is frozen or run."""

import pytest

from app.errors import InvalidInput
from tests.client.running import blindmeter
from tests.web.visitor import Visitor

SAID = "The country GB gives only nationwide holidays"


def test_a_draft_says_so_until_it_names_a_region(make_service, daily_meters):
    service = make_service(country="GB")
    admin = service.admin
    dataset = admin.upload(daily_meters)
    national, regional = admin.draft(dataset), admin.draft(dataset, model_options={"country": "GB-SCT"})
    service.work()
    [warning] = admin.get(f"/rounds/{national}/plan").json()["warnings"]
    assert SAID in warning and SAID in Visitor(service).signed_in().get(f"/rounds/{national}").text
    assert admin.get(f"/rounds/{regional}/plan").json()["warnings"] == []


@pytest.mark.parametrize(
    ("flags", "setting", "times"),
    [(["--country", "gb"], "US", 1), ([], "GB", 1), (["--country", "GB-ENG"], "GB", 0)],
)
def test_a_command_says_so_before_it_reads_the_data(tmp_path, monkeypatch, flags, setting, times):
    said = []
    monkeypatch.setattr("typer.echo", lambda text, err=False: said.append(text))
    with pytest.raises(InvalidInput, match=r"absent\.csv"):
        blindmeter("evaluate", tmp_path / "absent.csv", "--out", tmp_path, *flags, country=setting)
    assert sum(SAID in line for line in said) == times
