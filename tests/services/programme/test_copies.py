def left(it):
    return {v["name"]: v["left"] for v in it.admin.get(f"/datasets/{it.dataset}/unseen").json()["vendors"]}


def test_a_copy_on_unseen_buildings_opens_where_a_plain_one_is_refused(it):
    first = it.played(sample={"size": 5}, deadline="2099-01-01T00:00:00Z")
    assert left(it) == {"Acme": 3, "Bolt": 8}
    plain = it.admin.post(f"/rounds/{first}/copy", 201).json()
    assert plain["rules"] == it.admin.get(f"/rounds/{first}").json()["rules"]
    assert (plain["name"], plain["vendor_ids"], plain["deadline"]) == ("Copy of Round", [it.acme.id], None)
    assert "sample.unseen" in it.admin.post(f"/rounds/{plain['id']}/open", 409).text

    again = it.admin.open(it.admin.post(f"/rounds/{first}/copy", json={"unseen": True}).json()["id"])
    assert len(it.drawn(again)) == 3 and not it.drawn(again) & it.drawn(first)
    it.acme.play(again)
    it.admin.close(again)
    assert left(it) == {"Acme": 0, "Bolt": 8}
    assert it.drawn(none_left := it.draft(size=2)) == set()
    assert "Seen before" in it.admin.post(f"/rounds/{none_left}/open", 409).text


def test_rounds_that_open_together_never_draw_the_same_buildings(it):
    planned = [it.draft(size=2) for _ in range(2)]
    assert it.drawn(planned[0]) == it.drawn(planned[1])
    rounds = [*planned, *(it.draft(size=2) for _ in range(2))]
    for round_id in rounds:
        it.admin.post(f"/rounds/{round_id}/open")
    assert len(set().union(*map(it.drawn, rounds))) == 8
    assert left(it)["Acme"] == 0
    it.void(rounds[0])
    assert left(it)["Acme"] == 2


def test_the_sample_stays_unseen_for_a_vendor_that_is_added_later(it):
    seen = it.drawn(it.played(size=3))
    draft, running = it.draft(it.bolt, size=3), it.draft(it.bolt, size=3)
    assert it.drawn(draft) == seen
    it.admin.request("PUT", f"/rounds/{draft}/vendors/{it.acme.id}")
    assert not it.drawn(draft) & seen
    it.admin.request("DELETE", f"/rounds/{draft}/vendors/{it.acme.id}")
    assert it.drawn(draft) == seen
    refusal = it.admin.request("PUT", f"/rounds/{it.admin.open(running)}/vendors/{it.acme.id}", 409)
    assert "has met 3 of them" in refusal.text


def test_a_meter_that_was_seen_in_another_dataset_is_not_drawn(it, short_meters):
    seen = it.drawn(it.played(size=5))
    it.dataset = it.admin.upload(short_meters)
    drawn = it.drawn(it.draft(size=8))
    assert len(drawn) == 3 and not drawn & seen
