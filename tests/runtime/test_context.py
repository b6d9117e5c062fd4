import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import text

from app.db.base import Base
from app.errors import InvalidInput, Unavailable
from app.runtime.context import Context
from app.runtime.settings import Settings


def test_the_migrations_build_exactly_the_tables_that_the_code_uses(either_service):
    with either_service.ctx.database.connect(write=False) as connection:
        assert compare_metadata(MigrationContext.configure(connection), Base.metadata) == []


def test_only_the_owner_can_read_what_is_stored(service, daily_meters):
    service.admin.upload(daily_meters)
    home = service.ctx.settings.home
    assert [path for path in [home, *home.rglob("*")] if path.stat().st_mode & 0o077] == []


def test_data_from_a_newer_release_is_not_touched(service):
    with service.ctx.write() as db:
        db.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(Unavailable, match="newer Blindmeter"):
        Context.start(service.ctx.settings)


def test_storage_that_belongs_to_another_database_is_refused(service, tmp_path):
    with pytest.raises(Unavailable, match="BLINDMETER_STORAGE_URL"):
        Context.start(Settings(home=service.ctx.settings.home, storage_url=str(tmp_path / "elsewhere")))


def test_a_wrong_setting_is_named_without_its_value(monkeypatch):
    monkeypatch.setenv("BLINDMETER_METRICS_TOKEN", "hunter2")
    with pytest.raises(InvalidInput) as refusal:
        Settings.load()
    assert "BLINDMETER_METRICS_TOKEN" in str(refusal.value) and "hunter2" not in str(refusal.value)
