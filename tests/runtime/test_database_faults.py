"""Against a real PostgreSQL that asks for passwords and TLS, and a real PgBouncer."""

import json
import logging
import pickle
from urllib.parse import quote

import psycopg
import pytest
from sqlalchemy import text

from app.db.database import Database, database_url
from app.errors import Fault, InvalidInput
from app.runtime.context import Context
from app.runtime.logs import JsonLines
from app.runtime.settings import Settings
from app.services.operations import backup
from app.services.operations.doctor import keeping
from app.services.operations.doctor.findings import Patient
from tests import needs
from tests.harness import servers
from tests.harness.authority import Authority

PASSWORD = "Xq7/Zk9@Wm3:Jv5#Rt1?Hy8 %é[;"
PIECES = ("Xq7", "Zk9", "Wm3", "Jv5", "Rt1", "Hy8")


def test_a_password_may_hold_any_character_and_older_addresses_mean_what_they_did():
    for given in (PASSWORD, quote(PASSWORD, safe="")):
        url = database_url(f"postgresql://me@corp:{given}@[::1]:5/db?sslmode=require")
        assert (url.username, url.password, url.host, url.port) == ("me@corp", PASSWORD, "::1", 5)
    url = database_url("postgres://me:100%ff@host/db?application_name=a@b")
    assert (url.password, url.host, url.query) == ("100%ff", "host", {"application_name": "a@b"})
    for wrong in (f"me:{PASSWORD}@host", f"postgresql://me:{PIECES[0]}", f"postgre://me:{PASSWORD}@host/db"):
        with pytest.raises(InvalidInput, match=r"^BLINDMETER_DATABASE_URL is not an address like [^X]*$"):
            Database(wrong)


def test_each_fault_of_the_database_is_named_to_the_operator_alone(postgres, make_service, tmp_path, caplog):
    authority = Authority(tmp_path)
    with (
        servers.postgres(authority.certificate(), "hostssl all clerk 127.0.0.1/32 scram-sha-256") as server,
        psycopg.connect(owned := server.new_database(), autocommit=True) as owner,
    ):
        owner.execute(f"CREATE ROLE clerk LOGIN PASSWORD '{PASSWORD}'".encode())
        address = owned.replace("blindmeter@", f"clerk:{PASSWORD}@")
        verified = f"?sslmode=verify-full&sslrootcert={authority.file}"
        (tmp_path / "other").mkdir()
        for wrong, said in {
            address.replace(PASSWORD, f"{PASSWORD}x"): "refused the user name or the password",
            address.replace(f":{PASSWORD}", ""): "asks for a password",
            f"{address}x": "no database of this name",
            f"{address}?sslmode=disable": "without TLS",
            f"{owned.replace('blindmeter@', 'stranger@')}": "pg_hba.conf does not let this user in",
            f"{postgres.new_database()}?sslmode=require": "the server does not offer it",
            f"{address}?sslmode=verify-ca&sslrootcert={Authority(tmp_path / 'other').file}": "sslrootcert=",
            f"{address.replace('127.0.0.1', 'localhost')}{verified}&hostaddr=127.0.0.1": "for another host",
            f"{address}?sslmod=require": "an option that is not valid",
            address.replace(str(server.port), str(servers.free_port())): "does not answer",
            f"{address}{verified}": "lacks rights",
            f"{owned}?options=-c default_transaction_read_only%3Don": "read-only",
        }.items():
            with pytest.raises(Fault, match=said) as raised:
                Context.start(Settings(home=tmp_path / "home", database_url=wrong))
            fault = pickle.loads(pickle.dumps(raised.value))
            line = JsonLines().format(logging.makeLogRecord({"exc_info": (Fault, fault, None)}))
            assert said in json.loads(line)["cause"] and not any(piece in line for piece in PIECES)

        patient = Patient(Settings(database_url=f"{address}{verified}"), tmp_path)
        with pytest.raises(Fault, match="lacks rights"):
            list(keeping.database(patient))

        owner.execute("GRANT CREATE ON SCHEMA public TO clerk")
        service = make_service(database_url=f"{address}{verified}")
        vendor = service.admin.vendor("Vendor")
        owner.execute("REVOKE ALL ON credentials FROM clerk")
        told = vendor.get("/me", 503).json()["detail"]
        assert told.startswith("The service cannot use its database now.") and "rights" not in told
        assert "lacks rights" in JsonLines().format(caplog.records[-1])
        with pytest.raises(Fault, match="cannot read and change credentials"):
            list(keeping.database(patient))


def test_a_database_without_tables_and_a_file_that_is_no_database_are_named(postgres, tmp_path):
    for address in (postgres.new_database(), f"sqlite:///{tmp_path}/empty"):
        with pytest.raises(Fault, match="lacks Blindmeter's tables"), Database(address).connect(False) as db:
            db.execute(text("SELECT * FROM facts"))
    (tmp_path / "blindmeter.sqlite").write_text("Not a database. " * 100)
    with pytest.raises(Fault, match=r"blindmeter\.sqlite is damaged"):
        Context.start(Settings(home=tmp_path))


def test_it_works_behind_pgbouncer_in_transaction_mode(postgres, make_service, start, tmp_path):
    if servers.pgbouncer_program() is None:
        needs.absent("PgBouncer is not installed")
    with servers.pgbouncer(postgres, "secret") as place:
        service = make_service(database_url=f"postgresql://blindmeter:secret@{place}")
        database, backends = service.ctx.database, set()
        with database.connect(write=False), database.connect(write=False):
            pass  # Now both of PgBouncer's connections are open, and it uses them in turn.
        for number in range(100):
            with database.connect(write=number % 2 == 0) as connection:
                backends.add(connection.scalar(text("SELECT pg_backend_pid()")))
        assert len(backends) == 2

        it = start(service, scenarios=["12:12"], benchmarks=[])
        it.vendor.wait(f"/submissions/{it.vendor.submit(it.id, '12:12', it.answer).json()['id']}", "scored")
        assert backup.back_up(service.ctx, tmp_path / "backup.zip") == []
        for wrong, said in {f"wrong@{place}": "or the password", f"secret@{place}x": "no database"}.items():
            with pytest.raises(Fault, match=said):
                Database(f"postgresql://blindmeter:{wrong}").migrate()
