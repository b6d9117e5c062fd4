"""Against a real SMTP server that asks for TLS and a login."""

from datetime import timedelta
from urllib.parse import quote

import pytest
from sqlalchemy import select

from app.db.base import now
from app.db.operations import Job
from app.errors import Fault
from app.runtime import jobs
from app.runtime.settings import Settings
from app.services.accounts.mail_server import try_out
from app.services.operations import upkeep
from tests.harness.authority import Authority
from tests.harness.mail_server import mail_server
from tests.harness.servers import free_port

PASSWORD = "Xq7/Zk9@Wm3:Jv5#Rt1?Hy8 %[;"
PIECES = ("Xq7", "Zk9", "Wm3", "Jv5", "Rt1", "Hy8")


@pytest.fixture
def authority(tmp_path, monkeypatch):
    monkeypatch.setenv("SSL_CERT_FILE", str((made := Authority(tmp_path)).file))
    return made


def invite(service, name):
    vendor = service.admin.vendor(name, email=f"{name}@test.example")
    service.admin.post(f"/accounts/{vendor.id}/invitations", 201)
    service.work()
    return lambda: service.admin.get(f"/jobs?subject_id={vendor.id}").json()[0]


def wait_out_the_pause(service):
    with service.ctx.write() as db:
        job = db.scalars(select(Job).where(Job.status == jobs.POSTPONED)).one()
        pause, job.sent_at = job.sent_at - now(), now()
    upkeep.sweep(service.ctx)
    service.work()
    return pause


def test_a_temporary_refusal_is_tried_for_a_day_and_a_permanent_one_never_again(make_service, authority):
    with mail_server(authority.certificate(), PASSWORD) as server:
        service = make_service(smtp_url=server.url())
        server.refusals = {"RCPT": "451 4.7.1 Greylisted"}
        job = invite(service, "patient")
        upkeep.sweep(service.ctx)
        service.work()
        assert (job()["status"], job()["attempts"], "451 4.7.1" in job()["error"]) == ("queued", 1, True)
        assert service.admin.get("/jobs?status=queued").json()[0]["next_attempt_at"]
        assert 'blindmeter_jobs_postponed{lane="short"} 1.0' in service.admin.get("/metrics").text
        server.refusals = {"QUIT": "421 Closing"}
        wait_out_the_pause(service)
        assert (job()["status"], job()["error"], len(server.received)) == ("done", None, 1)

        for step in ("MAIL", "RCPT", "DATA"):
            server.refusals = {step: "550 5.1.1 Never"}
            job = invite(service, step)
            assert (job()["status"], job()["attempts"], "550 5.1.1" in job()["error"]) == ("failed", 1, True)

        server.refusals = {"DATA": "452 4.3.1 No room"}
        job, waited = invite(service, "unlucky"), timedelta()
        waited += wait_out_the_pause(service)
    while job()["status"] == "queued":
        waited += wait_out_the_pause(service)
    assert (job()["status"], "does not answer" in job()["error"]) == ("failed", True)
    assert timedelta(hours=23) < waited < timedelta(hours=25)


@pytest.mark.parametrize(
    ("scheme", "password", "without"),
    [("smtps", PASSWORD, ""), ("smtp+starttls", "pässwörd/€", ""), ("smtp+starttls", "pässwörd/€", "PLAIN")],
)
def test_a_password_may_hold_any_character(authority, scheme, password, without):
    with mail_server(authority.certificate(), password, scheme != "smtps", without) as server:
        for given in (password, quote(password, safe="")):
            try_out(Settings(smtp_url=server.url(scheme, given)))
        with pytest.raises(Fault, match="refused the user name or the password"):
            try_out(Settings(smtp_url=server.url(scheme, f"{password}x")))


def test_each_wrong_setting_is_named_without_any_part_of_the_password(authority, mailbox):
    with (
        mail_server(authority.certificate(), PASSWORD) as server,
        mail_server(authority.certificate("127.0.0.2"), PASSWORD) as misnamed,
    ):
        for address, said in {
            server.url(password=f"{PASSWORD}x"): "refused the user name or the password",
            server.url("smtps"): "does not speak TLS on this port",
            server.url("smtp"): "never sent in the clear",
            server.url("mail"): "must look like",
            f"smtps://me:{PIECES[0]}": "must look like",
            f"smtp://127.0.0.1:{server.port}": "It wants TLS and a login",
            misnamed.url(): "certificate could not be verified",
            mailbox.url.replace("smtp://", f"smtp+starttls://me:{PASSWORD}@"): "STARTTLS extension not",
            f"smtps://me:{PASSWORD}@127.0.0.1:{free_port()}": "does not answer",
        }.items():
            with pytest.raises(Fault, match=said) as raised:
                try_out(Settings(smtp_url=address))
            assert raised.value.lasting == (said != "does not answer")
            assert not any(piece in str(raised.value) for piece in PIECES)
