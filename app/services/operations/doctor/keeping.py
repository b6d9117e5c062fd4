"""Checks of where things are kept: the home folder, the database and the storage."""

import os
import secrets
import shutil
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from app.db import examination, schema
from app.db.operations import Fact
from app.errors import Fault
from app.runtime import context
from app.runtime.settings import GIGABYTE
from app.services.operations.doctor.findings import Outcomes, Patient
from app.services.operations.inventory import Inventory, first_few


def home(patient: Patient) -> Outcomes:
    yield from _folder(patient.settings.home, "BLINDMETER_HOME")
    _ = patient.settings.issuer  # Its logo is read only now.


def database(patient: Patient) -> Outcomes:
    settings = patient.settings
    if settings.database_url is None and not settings.database_file.exists():
        yield (
            "warning",
            f"There is no installation in {settings.home} yet. If you have one, set BLINDMETER_HOME.",
        )
        return
    is_sqlite, facts = patient.database.is_sqlite, "SQLite"
    with patient.database.connect(write=True) as connection:
        if not is_sqlite:
            patient.clocks["the database"] = examination.clock(connection) - time.time()
            facts = f"PostgreSQL, {'over' if examination.is_encrypted(connection) else 'without'} TLS,"
            if tables := examination.lacking_rights(connection):
                raise Fault(
                    "database",
                    f"The database user cannot read and change {', '.join(tables)}. Make it the owner of "
                    "the tables, or grant it SELECT, INSERT, UPDATE and DELETE on all of them.",
                )
        schema.require_known(revision := examination.revision(connection))
        is_current = revision == schema.revisions()[-1]
        examination.try_writing(connection, creating=not is_current)
    yield "ok", f"{facts} can be read and written."
    if revision is None:
        yield "warning", "It is empty, and the first start will fill it. If it should not be, check its name."
        return
    with patient.database.session(write=False) as db:
        key = db.get(Fact, "key")
    patient.key_id, patient.is_current = key.value["id"] if key else None, is_current
    if not is_current:
        yield "warning", "It is from an earlier release. Back it up, because the next start will upgrade it."


def storage(patient: Patient) -> Outcomes:
    place = patient.storage
    if patient.key_id:
        context.require_key(place, patient.key_id)
    if place.folder and not place.folder.exists():
        yield from _folder(place.folder, "BLINDMETER_STORAGE_URL")
        return
    place.try_out(key := f"probe-{secrets.token_hex(8)}")
    yield "ok", "A file was written, read back and deleted."
    if place.folder:
        yield from _room(place.folder)
    elif (versioned := place.keeps_versions()) is not False:
        with suppress(Fault):
            place.remove_versions(key)
        doubt = (
            "The bucket keeps versions, so"
            if versioned
            else "The bucket does not tell these keys whether it keeps versions. If it does,"
        )
        remedy = "Add a lifecycle rule that expires noncurrent versions and removes expired delete markers."
        yield "warning", f"{doubt} the readings of a deleted dataset stay in it as earlier versions. {remedy}"


def files(patient: Patient) -> Outcomes:
    if not (patient.is_current and "storage" in patient.working):
        yield "skipped", "This needs an installation whose database and storage work."
        return
    with patient.database.session(write=False) as db:
        before = Inventory.of(db)
    present = set(patient.storage.listing())
    with patient.database.session(write=False) as db:  # Some may have been deleted meanwhile.
        still = {file.key for file in Inventory.of(db).files}
    lost = [problem for problem in before.lost(present) if problem.file in still]
    if unaccepted := before.unaccepted(lost):
        remedy = (
            "Put them back from a backup, or accept the loss with `blindmeter backup FILE --accept-lost`."
        )
        lines = [f"The storage lacks {len(unaccepted):,} of the files that the records name. {remedy}"]
        yield "fault", "\n".join([*lines, *map(str, first_few(unaccepted))])
    elif lost:
        yield "warning", f"The storage lacks {len(lost):,} of its files, which were accepted as lost."
    else:
        yield "ok", "Every file that the records name is there."


def _folder(path: Path, setting: str) -> Outcomes:
    try:
        nearest = next(folder for folder in (path, *path.parents) if folder.exists())
        with tempfile.TemporaryFile(dir=nearest):
            pass
    except OSError as error:
        yield "fault", f"Cannot write in {path}: {error.strerror}. Run as its owner, or change {setting}."
        return
    yield "ok", f"{path} can be {'written' if nearest == path else 'made'}."
    if nearest == path and hasattr(os, "geteuid") and path.stat().st_uid != os.geteuid():
        yield (
            "warning",
            "It belongs to another user. Run this as the service's user, whose rights are what counts.",
        )
    yield from _room(nearest)


def _room(folder: Path) -> Outcomes:
    if (free := shutil.disk_usage(folder).free) < GIGABYTE:
        yield "warning", f"The disk of {folder} has only {free / 10**6:,.0f} MB free. Make room."
