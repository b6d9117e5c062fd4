from dataclasses import replace

from tests.harness.client import answers, zipped
from tests.web.visitor import PASSWORD, Visitor


def test_a_vendors_people_act_as_one_vendor_under_their_own_names(make_service, start, mailbox):
    service = make_service(smtp_url=mailbox.url, vendor_uploads_per_hour=2)
    it, staff = start(service, scenarios=["12:12"]), Visitor(service).signed_in()
    admin, vendor, listing = it.admin, it.vendor, f"/vendors/{it.vendor.id}/people"
    page = staff.send(
        f"/accounts/{vendor.id}", f"/accounts/{vendor.id}/people", name="Analyst", email="a@v.example"
    )
    admin.post(listing, 201, json={"name": "Leaver", "email": "l@v.example"})
    analyst, leaver = (
        replace(vendor, id=person["id"], token=admin.post(f"/accounts/{person['id']}/tokens").json()["token"])
        for person in admin.get(listing).json()
    )
    me = analyst.get("/me").json()
    assert [me[key] for key in ("id", "role", "account_id")] == [vendor.id, "vendor", analyst.id]
    assert analyst.get("/rounds").json() == vendor.get("/rounds").json()
    assert [found["id"] for found in admin.get("/vendors").json()] == [vendor.id]
    admin.request("PUT", f"{it.path}/vendors/{analyst.id}", 404)
    admin.post(f"/vendors/{analyst.id}/people", 404, json={"name": "Nested"})
    for other in (vendor, leaver):
        analyst.post(f"/accounts/{other.id}/tokens", 404)

    browser = Visitor(service)
    home = browser.send(page.copyable[0], password=PASSWORD, again=PASSWORD)
    assert "sign in as Analyst" in home.text
    for link in {*home.links, *browser.get(it.path).links}:
        assert not link.startswith("/accounts/") or browser.get(link).status == 200, link

    leaver.submit(it.id, "12:12", zipped(answers(leaver.package(it.id, "12:12"))))
    vendor.submit(it.id, "12:12", it.answer, version="2")
    analyst.submit(it.id, "12:12", it.answer, 429, version="3")
    assert analyst.lock(it.id, "12:12").json()["vendor_id"] == vendor.id
    assert len(admin.get(f"/vendors/{vendor.id}/ledger").json()) == 1
    events = admin.get(f"/audit?subject_id={vendor.id}").json()
    acts = [(e["action"], e["actor"], e["details"].get("on_behalf_of")) for e in reversed(events)]
    assert [act for act in acts if act[0].startswith("submission.")] == [
        ("submission.accepted", "Leaver", vendor.id),
        ("submission.accepted", "Vendor", None),
        ("submission.locked", "Analyst", vendor.id),
    ]

    admin.request("DELETE", f"/vendors/{admin.vendor('Rival').id}/people/{leaver.id}", 404)
    assert "Removed" in staff.send(f"/accounts/{leaver.id}/remove").text
    admin.request("PATCH", f"/accounts/{vendor.id}", json={"email": "office@v.example"})
    admin.close(it.id)
    service.work()
    assert sorted((mail["Subject"], mail["To"]) for mail in mailbox) == [
        ("Your scorecard: Round", "a@v.example"),
        ("Your scorecard: Round", "office@v.example"),
    ]
    analyst.get(it.card, 200)
    admin.request("PATCH", f"/accounts/{leaver.id}", json={"disabled": False})
    leaver.get("/me", 401)
    admin.request("PATCH", f"/accounts/{vendor.id}", json={"disabled": True})
    analyst.get("/me", 401)
    assert browser.get("/").path == "/sign-in"
