from app.services.programme.requests import MOST_WAITING
from tests.harness.client import answers, benchmark, zipped


def template(it, **fields):
    request = {"name": "Yearly", "round_id": it.draft(), "size": 4} | fields
    return it.admin.post("/templates", 201, json=request).json()["id"]


def ask(vendor, version, expect=201):
    return vendor.post("/requests", expect, json={"software": "Model", "version": version}).json()


def grant(it, request, template_id, expect=202):
    return it.admin.post(f"/requests/{request['id']}/grant", expect, json={"template_id": template_id}).json()


def test_a_vendor_fails_asks_again_and_passes_on_unseen_buildings(either_service, make_programme):
    it, rounds = make_programme(either_service), []
    yearly = template(it, days=14)
    for version, scale in (("1", 5), ("2", 1)):
        request = ask(it.acme, version)
        assert ask(it.acme, version) == request
        rounds.append(round_id := grant(it, request, yearly)["round_id"])
        assert grant(it, request, yearly)["round_id"] == round_id
        assert it.acme.wait(f"/rounds/{round_id}", "open")["deadline"]
        files = answers(it.acme.package(round_id, "3:3"), benchmark("towt", scale))
        it.acme.submit(round_id, "3:3", zipped(files), version=version)
        it.service.work()
        running = it.acme.get(f"/vendors/{it.acme.id}/history").json()["software"][0]["trials"][-1]
        assert (running["ending"], running["figures"]) == ("open", None)
        it.admin.close(round_id)
    assert len(it.drawn(rounds[0]) | it.drawn(rounds[1])) == 8
    assert "no unseen building left" in grant(it, ask(it.acme, "3"), yearly, 409)["detail"]
    assert len(it.acme.get("/rounds").json()) == 2

    (software,) = it.acme.get(f"/vendors/{it.acme.id}/history").json()["software"]
    told = [(trial["attempt"], trial["version"], trial["ending"]) for trial in software["trials"]]
    assert told == [(1, "1", "failed"), (2, "2", "passed")]
    worse, same = (trial["figures"]["ratios"]["cvrmse_daily"]["value"] for trial in software["trials"])
    assert worse > 5 and same == 1
    it.bolt.get(f"/vendors/{it.acme.id}/history", 404)


def test_a_request_cannot_find_out_the_names_of_buildings(it):
    guess = it.admin.get(f"/datasets/{it.dataset}/buildings").json()[0]["name"]
    round_id = grant(it, ask(it.acme, guess), template(it))["round_id"]
    assert it.acme.get(f"/rounds/{round_id}").json()["name"] == "Acme, request 1"


def test_a_request_is_withdrawn_or_declined_and_waits_again_if_its_round_is_deleted(it):
    first, second, third = (ask(it.acme, str(version)) for version in range(3))
    assert it.bolt.get("/requests").json() == []
    it.bolt.request("DELETE", f"/requests/{first['id']}", 404)
    it.acme.request("DELETE", f"/requests/{first['id']}", 204)
    it.admin.post(f"/requests/{second['id']}/decline", json={"reason": "Next year."})
    too_long = template(it, round_id=it.draft(scenarios=["12:12"], criteria=[]))
    grant(it, second, too_long, 409)
    round_id = grant(it, third, too_long)["round_id"]
    it.admin.wait(f"/rounds/{round_id}", "failed")
    it.admin.request("DELETE", f"/rounds/{round_id}")
    told = [(found["status"], found["refusal"]) for found in it.acme.get("/requests").json()]
    assert told == [("waiting", None), ("declined", "Next year.")]
    for version in range(MOST_WAITING + 1):
        ask(it.bolt, str(version), 201 if version < MOST_WAITING else 409)


def test_a_vendor_joins_only_an_offered_practice_round_that_spoils_no_test(it):
    test, practice = it.opened(size=2), it.opened(it.admin.vendor("Other"), kind="practice")
    it.bolt.post(f"/rounds/{practice}/join", 404)
    it.admin.request("PUT", f"/rounds/{test}/joining", 409, json={"joinable": True})
    it.admin.request("PUT", f"/rounds/{practice}/joining", json={"joinable": True})
    assert "could spoil a test" in it.acme.post(f"/rounds/{practice}/join", 409).text
    it.bolt.post(f"/rounds/{practice}/join")
    it.bolt.package(practice, "3:3")
    assert [found["joined"] for found in it.bolt.get("/practice-rounds").json()] == [True]
    it.admin.close(practice)
    assert it.bolt.get("/practice-rounds").json() == []
