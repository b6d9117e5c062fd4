import os
import shutil
import tempfile
import zipfile
from pathlib import Path

import pytest
from sqlalchemy import inspect

from app.errors import Conflict, Fault
from app.runtime.context import Context
from app.runtime.settings import Settings
from app.services.operations import backup
from app.services.operations.inventory import Inventory

NOBODY = 65534


def test_a_backup_fails_for_any_lost_file_until_the_loss_is_accepted(service, start, tmp_path):
    it = start(service, scenarios=["12:12"])
    it.vendor.play(it.id)
    it.admin.close(it.id)
    service.work()
    ctx, target = service.ctx, tmp_path / "backup.zip"
    with ctx.read() as db:
        named = {file.key for file in Inventory.of(db).files}
    assert named == set(ctx.storage.listing()), "every kind of file is watched"
    assert backup.back_up(ctx, target) == []
    whole = target.read_bytes()

    hidden, sent, card = (
        min(key for key in named if word in key) for word in ("hidden", "submissions", "vendor")
    )
    ctx.storage.remove(hidden)
    with pytest.raises(
        Conflict, match=f"(?s)--accept-lost.*{hidden}: A file of hidden readings .* is missing"
    ):
        backup.back_up(ctx, target)
    with zipfile.ZipFile(target) as earlier:
        ctx.storage.put(hidden, earlier.read(f"files/{hidden}"))
    ctx.storage.put(sent, ctx.storage.get(sent)[:-1])
    with pytest.raises(Conflict, match=f"{sent}: A submission .* is damaged"):
        backup.back_up(ctx, target)
    assert target.read_bytes() == whole and list(tmp_path.glob("*.partial")) == []

    ctx.storage.remove(hidden)
    for accepting in (True, False):
        assert {problem.file for problem in backup.back_up(ctx, target, accepting)} == {hidden, sent}
    assert {problem.file for problem in backup.restore(Settings(home=tmp_path / "new"), target)} == {
        hidden,
        sent,
    }
    ctx.storage.remove(card)
    with pytest.raises(Conflict) as refusal:
        backup.back_up(ctx, target)
    assert [problem.file for problem in refusal.value.problems] == [card]


def as_an_ordinary_user(folder, act):
    """What `act` raises, in a child process, since root can read anything."""
    if os.geteuid() == 0:
        for path in [folder, *folder.rglob("*")]:
            os.chown(path, NOBODY, NOBODY)
    reading, writing = os.pipe()
    if (child := os.fork()) == 0:
        try:
            if os.geteuid() == 0:
                os.setgid(NOBODY)
                os.setuid(NOBODY)
            act()
        except Exception as error:
            os.write(writing, f"{type(error).__name__}: {error}".encode())
        finally:
            os._exit(0)
    os.close(writing)
    os.waitpid(child, 0)
    with os.fdopen(reading) as said:
        return said.read()


def test_a_folder_that_cannot_be_read_is_named_and_never_taken_for_empty(service, daily_meters):
    dataset = service.admin.upload(daily_meters)
    backup.back_up(service.ctx, service.ctx.scratch / "first.zip")  # The other user may be unable to import.
    service.ctx.database.engine.dispose()
    with tempfile.TemporaryDirectory() as name:
        home = shutil.copytree(service.ctx.settings.home, Path(name, "home"))
        key = next(key for key in service.ctx.storage.listing() if "series" in key)
        (closed := home / f"storage/datasets/{dataset}/series").chmod(0)
        ctx = Context(Settings(home=home))
        for act in (
            lambda: backup.back_up(ctx, home / "backup.zip", accept_lost=True),
            lambda: ctx.storage.exists(key),
            lambda: ctx.storage.remove(f"datasets/{dataset}"),
        ):
            said = as_an_ordinary_user(Path(name), act)
            assert said.startswith(f"{Fault.__name__}: The storage cannot use {closed.parent}"), said
            assert "Permission denied" in said and "chown" in said
        assert not (home / "backup.zip").exists()


def test_the_command_copies_every_table_and_says_what_it_lacks(service, daily_meters, embedded):
    """A process of its own, which has loaded only the modules that a backup needs."""
    dataset = service.admin.upload(daily_meters)
    service.ctx.storage.remove(original := f"datasets/{dataset}/originals/0")
    embedded.env["BLINDMETER_HOME"] = str(service.ctx.settings.home)
    done = embedded.run("backup", "backup.zip", "--accept-lost")
    assert original in done.stderr and "every reading" not in done.stdout
    with (
        zipfile.ZipFile(embedded.folder / "backup.zip") as archive,
        service.ctx.database.connect(False) as db,
    ):
        copied = {Path(name).stem for name in archive.namelist() if name.startswith("tables/")}
        assert copied == set(inspect(db).get_table_names()) - {"alembic_version"}
