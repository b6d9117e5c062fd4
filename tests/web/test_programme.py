from app.runtime import storage_keys
from tests.harness.client import benchmark
from tests.web.visitor import Visitor

SMALL = {"scenarios": ["12:12"], "benchmarks": ["towt"]}


def link(page, part):
    return next(address for address in page.links if part in address)


def test_a_request_is_granted_from_a_template_and_shows_in_the_history(service, admin, dataset, undrawn):
    api = service.admin
    portal = Visitor(service).signed_in((acme := api.vendor("Acme")).id)
    assert portal.send("/requests", software="Model", version="").invalid == ["version"]
    assert "Waiting" in portal.send("/requests", software="Model", version="2.0").text
    assert "1 request for a test is waiting" in admin.get("/").text
    assert "save a template first" in admin.get("/requests").text

    draft = admin.get(f"/rounds/{api.draft(dataset, **SMALL)}")
    waiting = admin.send(link(draft, "/template"), name="Yearly", size="5")
    assert "draws 5 buildings, and this vendor has 12 left" in waiting.text
    granted = admin.send(waiting, next(action for action in waiting.forms if action.endswith("/grant")))
    api.wait(granted.path, "open")
    acme.play(round_id := granted.path.rpartition("/")[2], benchmark("towt"))
    api.close(round_id)
    assert "Acme 7 of 12" in admin.get(f"/datasets/{dataset}").text
    for who in (admin, portal):
        assert "Attempt 1 Acme, request 1" in who.get(f"/accounts/{acme.id}/history").text


def test_unseen_buildings_are_offered_wherever_the_ledger_refuses(service, admin, start):
    it = start(service, scenarios=["12:12"], sample={"size": 4})
    it.admin.close(it.id)
    rules = SMALL | {"sample": {"size": 4}}
    draft = it.admin.draft(it.dataset, it.vendor, **rules)
    running = it.admin.open(it.admin.draft(it.dataset, it.vendor, it.admin.vendor("Fresh"), **rules))
    for place in (draft, f"{running}/vendors/{it.vendor.id}"):
        form = admin.get(link(admin.get(f"/rounds/{place}"), "unseen=true"))
        saved = it.admin.get(admin.send(form).path).json()
        assert saved["rules"]["sample"]["unseen"] and saved["vendor_ids"] == [it.vendor.id]
        assert (saved["id"] == draft) == (place == draft)
        assert "ledger refuses" not in admin.get(f"/rounds/{saved['id']}").text


def test_mistakes_are_put_right_from_the_rounds_page(service, admin, start):
    it = start(service, scenarios=["12:12"])
    it.admin.request("PUT", f"{it.path}/vendors/{it.admin.vendor('Idle').id}")
    assert "Idle did not take part" in admin.get(f"{it.path}/close").text
    assert "Idle" not in admin.send(link(admin.get(it.path), "/remove")).text.partition("Add a vendor")[0]

    sent = it.vendor.submit(it.id, "12:12", it.answer).json()
    service.ctx.storage.remove(storage_keys.submission(it.id, sent["id"]))
    it.admin.post(f"{it.path}/close")
    service.work()
    question = admin.get(link(admin.get(it.path), "/abandon"))
    assert "Vendor gets no scorecard." in question.text
    assert "its job was abandoned" in admin.send(question, reason="Lost.").text

    assert "still counts as an attempt of Vendor" in admin.get(f"{it.path}/void").text
    void = admin.send(f"{it.path}/void", reason="The wrong weather.")
    assert "None of its scorecards is valid. The wrong weather." in void.text
    assert "no results" in admin.get(f"{it.path}/results").text
    assert "The reason: The wrong weather." in Visitor(service).signed_in(it.vendor.id).get(it.path).text
    admin.send(void, f"{it.path}/archive")
    assert it.path not in admin.get("/").links and it.path in admin.get("/archive").links


def test_a_vendor_joins_a_practice_round_from_its_page_of_requests(service, admin, start):
    it = start(service, scenarios=["12:12"], kind="practice")
    portal = Visitor(service).signed_in(it.admin.vendor("Newcomer").id)
    offered = admin.send(link(admin.get(it.path), "/joining"))
    assert portal.send("/requests", f"{it.path}/join").path == it.path
    admin.send(offered, f"{it.path}/joining/stop")
    assert "None is open to all" in portal.get("/requests").text
