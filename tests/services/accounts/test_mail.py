import re
from datetime import timedelta

import pytest

from app.db.base import now
from app.errors import NotFound
from app.services.accounts import sessions
from app.services.operations import upkeep
from tests.harness.servers import free_port


def test_a_vendor_is_mailed_its_invitation_one_reminder_and_its_results(make_service, start, mailbox):
    service = make_service(smtp_url=mailbox.url, public_url="https://test.example")
    it = start(
        service, scenarios=["12:12"], name="Café <b>", deadline=(now() + timedelta(hours=5)).isoformat()
    )
    it.admin.request("PATCH", f"/accounts/{it.vendor.id}", json={"email": "vendor@test.example"})
    shown = it.admin.post(f"/accounts/{it.vendor.id}/invitations").json()
    for _ in range(2):
        upkeep.sweep(service.ctx)
        service.work()
    it.admin.close(it.id)
    service.work()

    subjects = ["Your invitation to Blindmeter", "Deadline near: Café <b>", "Your scorecard: Café <b>"]
    assert [(message["To"], message["Subject"]) for message in mailbox] == [
        ("vendor@test.example", s) for s in subjects
    ]
    mailed = re.search(r"https://test.example/invitations/(\S+)", mailbox[0].get_content())[1]
    sessions.accept_invitation(service.ctx, mailed, "a long enough password", "127.0.0.1")
    for used in (mailed, shown["path"].rpartition("/")[2]):
        with pytest.raises(NotFound):
            sessions.invited(service.ctx, used)


def test_a_mail_server_that_is_down_shows_as_a_failed_job(make_service):
    service = make_service(smtp_url=f"smtp://127.0.0.1:{free_port()}")
    vendor = service.admin.vendor("Vendor", email="vendor@test.example")
    service.admin.post(f"/accounts/{vendor.id}/invitations", 201)
    service.work()
    (job,) = service.admin.get("/jobs?status=failed").json()
    assert (job["attempts"], "ConnectionRefusedError" in job["error"]) == (3, True)
