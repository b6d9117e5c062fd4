"""A deployed installation, on a Redis with TLS, is examined as its parts fail one after another."""

import time
from types import SimpleNamespace

import psutil
import pytest
from typer.testing import CliRunner

from app.cli.main import app
from app.errors import Unavailable
from app.services.operations import health, upkeep
from app.services.operations.doctor import working
from tests import needs
from tests.harness.authority import Authority
from tests.harness.in_process import Service
from tests.harness.installation import Installation
from tests.harness.mail_server import mail_server
from tests.harness.servers import Redis, free_port, until
from tests.web.visitor import Visitor

PASSWORD = "Xq7/Zk9@Wm3:Jv5#Rt1?Hy8"
PIECES = ("Xq7", "Zk9", "Wm3", "Jv5", "Rt1", "Hy8")


def doctor(env, *options):
    """Its exit status, and by state and part all that it says."""
    done, said = CliRunner().invoke(app, ["admin", "doctor", *options], env=env, catch_exceptions=False), {}
    for line in done.stdout.partition("\n\n")[0].splitlines():
        if line[0] != " ":
            heading = " ".join(line[:22].split())
        said[heading] = f"{said.get(heading, '')} {line[22:]}"
    assert not any(piece in done.output for piece in PIECES)
    return done.exit_code, said


def faults(said):
    return [heading.removeprefix("fault ") for heading in said if heading.startswith("fault")]


def test_a_lane_that_stops_is_shown_everywhere_and_one_that_dies_is_replaced(tmp_path, postgres, monkeypatch):
    needs.program("redis-server")
    monkeypatch.setattr(working, "_LANE_SECONDS", 120)
    authority = Authority(tmp_path)
    site = Installation(tmp_path, postgres, processes=1, sweep_seconds=60)
    site.redis = Redis(authority.certificate(), PASSWORD)
    address = f"rediss://:{PASSWORD}@127.0.0.1:{site.redis.port}/0?ssl_ca_certs={authority.file}"
    site.env["BLINDMETER_BROKER_URL"] = address
    with site:
        worker = site.spawn("worker")
        distrustful = site.spawn("scheduler", env={"BLINDMETER_BROKER_URL": address.rpartition("?")[0]})
        service = Service(
            tmp_path / "home", database_url=site.env["BLINDMETER_DATABASE_URL"], broker_url=address
        )
        until(lambda: service.nobody.get("/ready", None).is_success, "every lane")
        assert distrustful.wait(90) == 1 and "could not be verified" in site.log("scheduler")
        upkeep.sweep(service.ctx)

        def state():
            return service.admin.get("/audit").json(), sorted((tmp_path / "home").rglob("*"))

        before, (status, said) = state(), doctor(site.env)
        assert (status, faults(said), state()) == (0, [], before)
        assert all("ran a trial" in said[f"ok {lane} lane"] for lane in ("short", "bulk", "long"))
        assert "over TLS" in said["ok broker"] and "the database, Redis, the worker" in said["ok clock"]

        def long_node():
            """The one whose jobs give way to all others."""
            nodes = psutil.Process(worker.pid).children()
            return next(
                (n for n in nodes if any(each.nice() == 19 for each in n.children())),
                None,
            )

        (node := long_node()).suspend()
        ready = service.nobody.get("/ready", 503).json()
        assert (ready["workers"], ready["lanes"]) == (False, {"short": True, "bulk": True, "long": False})
        assert 'blindmeter_lane_served{lane="long"} 0.0' in service.admin.get("/metrics").text
        with pytest.raises(Unavailable, match="does not answer for its long jobs"):
            health.probe(service.ctx, "worker")
        person = Visitor(service).signed_in()
        assert "No worker is taking the long jobs" in person.get("/").text
        assert "No worker serves the long lane" in person.get("/jobs").text
        with monkeypatch.context() as patch:
            patch.setattr(working, "time", SimpleNamespace(time=lambda: time.time() - 60))
            status, said = doctor(site.env | {"BLINDMETER_DATABASE_URL": postgres.new_database()})
        assert (status, faults(said)) == (1, ["long lane", "clock"])
        assert "Redis is 60 seconds ahead" in said["fault clock"]

        node.kill()
        until(lambda: service.nobody.get("/ready", None).is_success, "a new node")
        health.probe(service.ctx, "worker")
        for _ in range(2):
            (node := until(long_node, "a new node")).kill()
            until(lambda node=node: not node.is_running(), "the node's end")
        assert worker.wait(90) == 1 and "ended 3 times within a minute" in site.log("worker")
        assert not any(piece in site.log("worker") for piece in PIECES)
        service.ctx.database.engine.dispose()


def test_it_goes_on_after_each_fault_and_makes_no_installation(tmp_path, postgres):
    authority = Authority(tmp_path)
    (tmp_path / "file").touch()
    env = {"BLINDMETER_HOME": str(tmp_path / "home"), "SSL_CERT_FILE": str(authority.file)}
    with mail_server(authority.certificate(), PASSWORD) as server:
        status, said = doctor(env | {"BLINDMETER_SMTP_URL": server.url()}, "--mail-to", "me@test.example")
        assert (status, len(server.received), "no installation" in said["warning database"]) == (0, 1, True)
        wrong = {
            "DATABASE_URL": f"{postgres.new_database()}x",
            "STORAGE_URL": str(tmp_path / "file"),
            "BROKER_URL": f"redis://:{PASSWORD}@127.0.0.1:{free_port()}",
            "SMTP_URL": server.url(password=f"{PASSWORD}x"),
            "OIDC_ISSUER": f"http://127.0.0.1:{free_port()}",
            "OIDC_CLIENT_ID": "blindmeter",
            "OIDC_CLIENT_SECRET": PASSWORD,
        }
        status, said = doctor(env | {f"BLINDMETER_{name}": value for name, value in wrong.items()})
    assert (status, faults(said)) == (1, ["database", "storage", "broker", "mail", "sign-on"])
    assert "CREATE DATABASE" in said["fault database"] and "or the password" in said["fault mail"]
    assert not (tmp_path / "home").exists()


def test_it_finds_a_lost_file_and_a_storage_of_another_installation(service, daily_meters, tmp_path):
    dataset, env = service.admin.upload(daily_meters), {"BLINDMETER_HOME": str(service.ctx.settings.home)}
    assert "ok files" in doctor(env)[1]
    service.ctx.storage.remove(lost := f"datasets/{dataset}/originals/0")
    status, said = doctor(env)
    assert (status, faults(said), lost in said["fault files"]) == (1, ["files"], True)
    assert "does not belong" in doctor(env | {"BLINDMETER_STORAGE_URL": str(tmp_path)})[1]["fault storage"]
