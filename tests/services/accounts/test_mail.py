import re
from datetime import timedelta

import pytest

from app.db.base import now
from app.errors import NotFound
from app.services.accounts import sessions
from app.services.accounts.tries import Origin
from app.services.operations import upkeep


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
    sessions.accept_invitation(service.ctx, mailed, "a long enough password", Origin("127.0.0.1"))
    for used in (mailed, shown["path"].rpartition("/")[2]):
        with pytest.raises(NotFound):
            sessions.invited(service.ctx, used)
