import pytest

from app.formats.options import Limits
from app.offline.recomputing import recompute
from app.services.results import summaries, verification
from tests.harness.client import answers, scenario_path, zipped


def test_no_scorecard_of_a_void_round_stands_and_the_ledger_forgets_nothing(it, tmp_path):
    round_id = it.played()
    (saved := tmp_path / "card.json").write_bytes(it.acme.get(it.card(round_id)).content)
    link = it.acme.request("PUT", f"{it.card(round_id)}/publication").json()["public_path"]
    ledger, building = it.admin.get(f"/vendors/{it.acme.id}/ledger").json(), min(it.drawn(round_id))
    assert verification.of_file(it.service.ctx, saved) == "current"

    assert it.void(round_id, f"{building} had the wrong weather.")["status"] == "void"
    assert it.void(round_id, "Again.")["void_reason"].startswith(building)
    assert verification.of_file(it.service.ctx, saved) == "void"
    assert "has been voided" in it.service.http.post("/verify", files={"file": saved.read_bytes()}).text
    public = it.service.http.get(link)
    assert public.status_code == 409 and "voided" in public.text and "weather" not in public.text
    for who in (it.acme, it.admin):
        who.get(it.card(round_id), 409)
    it.admin.get(f"/rounds/{round_id}/bundle", 409)
    it.admin.post(f"/rounds/{round_id}/exclusions", 409, json={"building": building, "reason": "Vacant."})
    theirs = it.acme.get(f"/rounds/{round_id}").json()
    assert (theirs["status"], theirs["scorecard"]) == ("void", None)
    assert theirs["next_step"].endswith("The reason: [a building] had the wrong weather.")
    assert it.admin.get(f"/vendors/{it.acme.id}/ledger").json() == ledger
    it.admin.request("DELETE", f"/datasets/{it.dataset}", 204)


@pytest.mark.parametrize("closing", [False, True])
def test_a_round_that_is_voided_midway_takes_and_issues_nothing(it, closing):
    it.void(it.draft(), expect=409)
    answer = zipped(answers(it.acme.package(round_id := it.opened(), "3:3")))
    it.acme.submit(round_id, "3:3", answer)
    if closing:
        it.admin.post(f"/rounds/{round_id}/close")
    it.void(round_id)
    it.service.work()
    assert "voided" in it.acme.get(f"{scenario_path(round_id, '3:3')}/package", 409).text
    it.acme.submit(round_id, "3:3", answer, 409)
    it.admin.post(f"/rounds/{round_id}/close", 409)
    it.admin.request("PUT", f"/rounds/{round_id}/vendors/{it.bolt.id}", 409)
    assert it.admin.get(f"/rounds/{round_id}").json()["status"] == "void"
    assert [line["kind"] for line in it.admin.get(f"/vendors/{it.acme.id}/ledger").json()] == ["given"]


@pytest.mark.parametrize("path", ["A", "B"])
def test_a_vendor_that_did_not_take_part_gets_no_fail_and_can_be_removed(it, path, tmp_path):
    round_id = it.opened(it.acme, it.bolt, path=path)
    it.admin.request("DELETE", f"/rounds/{round_id}/vendors/{it.bolt.id}")
    it.bolt.get(f"/rounds/{round_id}", 404)
    summaries.summary(it.service.ctx, round_id)  # Made while the vendor could still have come.
    it.service.work()
    it.admin.close(round_id)
    assert "Acme" not in summaries.summary(it.service.ctx, round_id).model_dump_json()
    it.acme.get(it.card(round_id), 409)
    assert "did not take part" in it.acme.get(f"/rounds/{round_id}").json()["next_step"]
    assert it.admin.get(f"/vendors/{it.acme.id}/ledger").json() == []
    for _ in range(2):
        (bundle := tmp_path / "bundle.zip").write_bytes(it.admin.get(f"/rounds/{round_id}/bundle").content)
        assert recompute(bundle, Limits()).differences == []
        it.admin.request("DELETE", f"/rounds/{round_id}/vendors/{it.acme.id}", None)
    assert it.admin.get(f"/rounds/{round_id}").json()["vendors"] == []


def test_a_vendor_that_fetched_data_stays_and_only_an_ended_round_is_archived(it):
    it.acme.package(round_id := it.opened(), "3:3")
    it.admin.request("DELETE", f"/rounds/{round_id}/vendors/{it.acme.id}", 409)
    it.admin.request("PUT", f"/rounds/{round_id}/archive", 409)
    it.admin.close(round_id)
    it.admin.request("PUT", f"/rounds/{round_id}/archive")
    assert it.admin.get("/rounds").json() == []
    assert [found["id"] for found in it.admin.get("/rounds?archived=true").json()] == [round_id]
    assert it.acme.get(it.card(round_id)).json()["verdict"]["passed"] is False
    it.admin.request("DELETE", f"/rounds/{round_id}/archive")
    assert len(it.admin.get("/rounds").json()) == 1


def test_a_field_report_names_its_building_to_the_administrator_alone(it):
    building = it.admin.get(f"/datasets/{it.dataset}/buildings").json()[0]["name"]
    card = it.card(it.played(kind="field", buildings=[building]))
    for format_ in ("json", "html"):
        assert building in it.admin.get(f"{card}?format={format_}").text
        assert building not in it.acme.get(f"{card}?format={format_}").text
