"""An import and a plan are written in pieces, and count only once they are whole."""

from datetime import datetime

import pytest
from sqlalchemy import MetaData, func, select

from app.db.base import now
from app.db.database import Database
from app.db.datasets import Building, Generation, Mark
from app.db.operations import Job
from app.db.rounds import Member
from app.db.schema import upgrade
from app.runtime import pieces
from app.services.datasets import generations, importing
from app.services.operations import upkeep
from app.services.rounds import planning
from tests.harness.client import zipped


class Killed(BaseException):
    """Nothing catches it, so the job is left as a killed worker would leave it."""


def kill():
    raise Killed


@pytest.fixture
def at_building(monkeypatch):
    """Have something happen once, when an import has written two pieces and stores its next building."""
    monkeypatch.setattr(importing, "_HELD", 2)
    real = importing.write_series

    def arrange(happen):
        calls = iter(range(4))

        def write_series(series):
            if next(calls, None) is None:
                monkeypatch.setattr(importing, "write_series", real)
                happen()
            return real(series)

        monkeypatch.setattr(importing, "write_series", write_series)

    return arrange


def lose_leases(service):
    with service.ctx.write() as db:
        for job in db.scalars(select(Job).filter_by(status="running")):
            job.lease_until = now()
    upkeep.sweep(service.ctx)


def rows(service, table):
    with service.ctx.read() as db:
        return db.scalar(select(func.count()).select_from(table))


def assert_holds_only(service, count):
    with service.ctx.read() as db:
        keys = sorted(db.scalars(select(Building.key)))
    assert keys == [key for key in service.ctx.storage.listing() if "/series/" in key]
    assert (len(keys), rows(service, Generation)) == (count, 1)


def test_a_killed_import_is_never_seen_and_is_done_again(either_service, daily_meters, at_building):
    service, admin = either_service, either_service.admin
    path = f"/datasets/{admin.post('/datasets', files={'file': ('a.zip', daily_meters)}).json()['id']}"
    at_building(kill)
    with pytest.raises(Killed):
        service.work()
    with service.ctx.read() as db:
        written = db.scalars(select(Building.id)).all()
    assert len(written) == 4
    assert (admin.get(path).json()["buildings"], admin.get(f"{path}/buildings").json()) == (0, [])
    admin.get(f"/buildings/{written[0]}", 404)
    lose_leases(service)
    assert admin.wait(path, "ready")["buildings"] == 12
    assert_holds_only(service, 12)

    before, marks = admin.get(f"{path}/buildings").json(), rows(service, Mark)
    admin.post(f"{path}/additions", files={"energy_unit": (None, "MWh")})
    for _ in range(3):
        at_building(kill)
        with pytest.raises(Killed):
            service.work()
        assert admin.get(f"{path}/buildings").json() == before
        lose_leases(service)
    assert "3 attempts" in admin.wait(path, "ready")["addition"]["error"]
    assert_holds_only(service, 12)
    assert (admin.get(f"{path}/buildings").json(), rows(service, Mark)) == (before, marks)


def test_an_import_that_was_overtaken_leaves_nothing_among_the_winners(service, daily_meters, at_building):
    at_building(lambda: (lose_leases(service), service.work()))
    dataset = service.admin.upload(daily_meters)
    assert service.admin.get(f"/datasets/{dataset}").json()["job"]["attempts"] == 2
    assert_holds_only(service, 12)


def test_a_plan_that_died_half_written_is_made_again(service, daily_meters, monkeypatch):
    round_id = service.admin.draft(service.admin.upload(daily_meters))

    def half(ctx, claim, table, members):
        pieces.insert_in_pieces(ctx, claim, table, members[:5])
        kill()

    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr(planning, "insert_in_pieces", half)
        service.work()
    assert (rows(service, Member), service.admin.get(f"/rounds/{round_id}/plan").json()["ready"]) == (
        5,
        False,
    )
    lose_leases(service)
    service.work()
    assert len(service.admin.get(f"/rounds/{round_id}/plan").json()["buildings"]) == 12


def test_the_ledger_knows_a_flat_meter_whose_round_opened_as_its_import_ended(service, undrawn, monkeypatch):
    days = (datetime(2021, 1, 1).toordinal() + day for day in range(200))
    flat = "timestamp,kWh,temp_c\n" + "".join(
        f"{datetime.fromordinal(d).date()},{10 + d % 7},5\n" for d in days
    )
    admin, small = service.admin, {"scenarios": ["3:3"], "benchmarks": []}
    dataset, vendor = admin.upload(zipped({"Shop.csv": flat.encode()})), admin.vendor("Vendor")
    practice, real = admin.draft(dataset, vendor, kind="practice", **small), generations.Newcomers.inherit
    monkeypatch.setattr(generations.Newcomers, "inherit", lambda it: (real(it), admin.open(practice)))
    admin.post(f"/datasets/{dataset}/additions", files={"energy_unit": (None, "MWh")})
    service.work()
    vendor.play(practice)
    later = admin.draft(dataset, vendor, **small)
    service.work()
    assert "The ledger refuses every vendor" in admin.post(f"/rounds/{later}/open", 409).text


def test_buildings_that_were_stored_without_generations_get_them(tmp_path):
    database, tables = Database(f"sqlite:///{tmp_path}/old.sqlite"), MetaData()
    with database.connect(write=True) as connection:
        upgrade(connection, "0005")
        tables.reflect(connection)

        def add(table, **values):
            blanks = {str: "", datetime: now(), dict: {}, object: {}}
            needed = {c.name: blanks.get(c.type.python_type, 0) for c in tables.tables[table].c}
            connection.execute(tables.tables[table].insert(), needed | values)

        add("datasets", id="dat")
        for id_, number in ("a", 1), ("b", 1), ("c", 3):
            key = f"datasets/dat/series/{number}/{id_}.parquet"
            add("buildings", id=id_, dataset_id="dat", key=key, retired=number == 1)
        add("marks", building_id="a")
    database.migrate()
    with database.session(write=False) as db:
        states = {g.folder: g.state for g in db.scalars(select(Generation))}
        assert states == {"datasets/dat/series/1": "retired", "datasets/dat/series/3": "current"}
        assert db.scalars(select(Building.id).where(generations.in_state("dat", "current"))).all() == ["c"]
        assert db.scalars(select(Mark.building_id)).all() == ["a"]
    database.engine.dispose()
