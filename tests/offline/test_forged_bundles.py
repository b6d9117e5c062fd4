"""Bundles forged by someone who holds the service's key, but cannot change the digest that was published."""

import io
import json
import re
import shutil
import zipfile
from copy import deepcopy
from dataclasses import replace
from datetime import datetime, timedelta
from functools import reduce
from operator import getitem

import pytest
from pydantic import ValidationError
from sqlalchemy import select
from typer.testing import CliRunner

from app.cli.main import app
from app.db.base import now
from app.db.rounds import Member
from app.errors import InvalidInput
from app.formats.options import Limits
from app.offline import recomputing
from app.offline.scorecard_checks import AS_STATED
from app.proof import signing
from app.scorecards.bundle_index import Bundle
from app.scorecards.findings.build import build_scorecard
from app.scorecards.findings.evidence import Conditions
from app.services.results import evidence
from app.services.rounds import lookups
from tests.harness.client import benchmark, synthetic_dataset, zipped
from tests.harness.in_process import Service
from tests.needs import ROOT

INDEX = "bundle.json"
SCHEMAS = json.dumps([model.model_json_schema() for model in (Bundle, Conditions)])
CHOICES = [choice for found in re.findall(r'"enum": (\[.*?\])', SCHEMAS) for choice in json.loads(found)]


class Forger:
    def __init__(self, service, bundle, folder):
        self.key, self.path = service.ctx.signing_key, folder / "forged.zip"
        with zipfile.ZipFile(io.BytesIO(bundle)) as archive:
            self.files = {name: archive.read(name) for name in archive.namelist()}

    def read(self, name=INDEX):
        return json.loads(self.files[name])

    def signed_again(self, document):
        if isinstance(document, list):
            return [self.signed_again(item) for item in document]
        if not isinstance(document, dict):
            return document
        inner = {name: self.signed_again(value) for name, value in document.items()}
        return signing.sign(inner, self.key) if "signature" in inner else inner

    def objections(self, changed):
        """`changed` holds documents or bytes, by their names in the zip."""
        written = {
            name: new if isinstance(new, bytes) else json.dumps(self.signed_again(new)).encode()
            for name, new in changed.items()
        }
        self.path.write_bytes(zipped(self.files | written))
        try:
            return " ".join(recomputing.recompute(self.path, Limits(), self.key.public_key()).differences)
        except InvalidInput as error:
            return error.detail


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    """A closed round with one exclusion, in which Acme fails its second attempt and Bolt walks away."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("app.services.results.scorecards._DRAWN", ())
        patch.setattr("app.scorecards.drawing.overview.overview_charts", lambda *_: [])
        service = Service(tmp_path_factory.mktemp("home"))
        admin = service.admin
        dataset = admin.upload(synthetic_dataset(3, interval=1440, months=6))
        names = [building["name"] for building in admin.get(f"/datasets/{dataset}/buildings").json()]
        acme, bolt = admin.vendor("Acme"), admin.vendor("Bolt")
        rules = {"scenarios": ["3:3"], "benchmarks": ["mean-week"], "common_end": True}
        acme.package(first := admin.open(admin.draft(dataset, acme, **rules)), "3:3")
        admin.close(first)
        named = {"name": f"Round with {names[1]}", "overrides": {acme.id: f"It only saw {names[2]}."}}
        round_id = admin.open(admin.draft(dataset, acme, bolt, **rules, **named))
        acme.play(round_id, benchmark("mean-week", scale=2))
        bolt.package(round_id, "3:3")
        admin.close(round_id)
        admin.post(
            f"/rounds/{round_id}/exclusions", json={"building": names[0], "reason": f"{names[0]} fell."}
        )
        admin.wait(f"/rounds/{round_id}", "closed")
    service.round_id = round_id
    service.forger = Forger(service, admin.get(f"/rounds/{round_id}/bundle").content, service.ctx.scratch)
    yield service
    service.ctx.database.engine.dispose()


@pytest.fixture
def forger(world):
    return world.forger


def members(document, path=()):
    """The path of every value in a document. Of a list's items, the first stands for all."""
    if isinstance(document, dict) and document:
        for name in document.keys() - {"signature"}:
            yield from members(document[name], (*path, name))
    elif isinstance(document, list) and document:
        yield from members(document[0], (*path, 0))
    else:
        yield path


def changed(document, path, valid):
    """The document with another value there, and one that keeps it well-formed wherever one does."""
    old = reduce(getitem, path, document)
    if isinstance(old, bool):
        near = [not old]
    elif isinstance(old, int | float):
        near = [old + 1, old - 1]
    elif isinstance(old, str) and re.match(r"\d{4}-\d\d-\d\dT", old):
        near = [(datetime.fromisoformat(old) + timedelta(days=1)).isoformat()]
    else:
        near = [f"{old}x"] if isinstance(old, str) else []
    others = [*near, "x", "6:6", "nmbe", True, 1, ["x"], {"decimal": "comma"}, *CHOICES]
    copies = []
    for value in (value for value in others if value != old):
        copies.append(copy := deepcopy(document))
        reduce(getitem, path[:-1], copy)[path[-1]] = value
        try:
            valid(copy)
        except ValidationError:
            continue
        return copy, True
    return copies[0], False


def test_signing_again_changes_nothing_by_itself(forger):
    entry = forger.read()["vendors"][0]["scorecard"]
    assert forger.objections({INDEX: forger.read(), entry: forger.read(entry)}) == ""


@pytest.mark.parametrize("copy", ["scorecard", "vendor_copy"])
def test_every_member_of_the_conditions_is_checked_or_listed_in_the_manual(forger, copy):
    entry = forger.read()["vendors"][0][copy]
    card, unchecked = forger.read(entry), set()
    assert card["conditions"].keys() == Conditions.model_fields.keys()
    for path in members(card["conditions"]):
        conditions, valid = changed(card["conditions"], path, Conditions.model_validate)
        said = forger.objections({entry: card | {"conditions": conditions}})
        if (f"conditions.{path[0]} " if valid else "is damaged") not in said:
            unchecked.add(path[0])
    assert unchecked == set(AS_STATED)
    manual = (ROOT / "docs/proof.md").read_text().partition("### What it cannot check")[2]
    assert all(f"`{name}`" in manual for name in unchecked)


def test_every_member_of_the_index_is_checked(forger):
    index = forger.read()
    paths = list(members(index))
    assert {path[0] for path in paths} == Bundle.model_fields.keys()
    forged = ((path, changed(index, path, Bundle.model_validate)[0]) for path in paths)
    assert [path for path, document in forged if not forger.objections({INDEX: document})] == []


def reissued(world, alter):
    """Acme's scorecard as the service itself would make it from altered evidence: sound in every figure."""
    with world.ctx.read() as db:
        round_ = lookups.round_of(db, world.round_id)
        gathered = evidence.gather(db, round_, lookups.entries(db, round_.id)[:1])
    found = alter(evidence.evidence_for(world.ctx, gathered, "administrator", 2))
    return build_scorecard(found, "Acme", "administrator").model_dump(mode="json")


def test_a_looser_criterion_cannot_turn_a_fail_into_a_pass(world, forger):
    def loosen(found):
        found.conditions.criteria = [c.model_copy(update={"limit": 500.0}) for c in found.conditions.criteria]
        return found

    entry, card = forger.read()["vendors"][0]["scorecard"], reissued(world, loosen)
    assert (forger.read(entry)["verdict"]["passed"], card["verdict"]["passed"]) == (False, True)
    assert "conditions.criteria" in forger.objections({entry: card})


def test_an_exclusion_needs_its_signed_amendment_and_its_line_on_the_scorecard(world, forger):
    index = forger.read()
    victim = next(building for building in index["buildings"] if not building["excluded"])
    victim["excluded"] = True
    card = reissued(
        world, lambda e: replace(e, buildings=[b for b in e.buildings if b.name != victim["name"]])
    )
    lines = forger.files["scores.csv"].splitlines(keepends=True)
    forged = {
        INDEX: index,
        index["vendors"][0]["scorecard"]: card,
        "scores.csv": b"".join(line for line in lines if not line.startswith(victim["name"].encode())),
    }
    assert "no signed amendment excludes it" in forger.objections(forged)
    index["amendments"].append(index["amendments"][0] | {"building": victim["name"]})
    assert "conditions.amendments" in forger.objections(forged)


def test_a_vendor_cannot_be_dropped(forger):
    index = forger.read()
    del index["vendors"][1]
    assert forger.objections({INDEX: index}) == "Bolt took part, and is missing from the bundle."
    assert "lacks the signed list" in forger.objections({INDEX: index | {"participants": None}})


def test_a_new_bundle_cannot_pass_for_an_old_one(forger):
    index = forger.read() | {"format": 1, "participants": None, "amendments": []}
    assert "passes it off as another" in forger.objections({INDEX: index})
    del index["rules"]["format"]
    assert "do not give the digest" in forger.objections({INDEX: index | {"opening": None}})


def test_naming_another_release_does_not_spare_a_scorecards_figures_or_flags(forger):
    entry = forger.read()["vendors"][0]["scorecard"]
    card = forger.read(entry)
    card["conditions"]["blindmeter_version"] = "0.9"
    assert forger.objections({entry: card}) == ""
    assert "does not follow" in forger.objections({entry: card | {"flags": []}})
    card["scenarios"][0]["models"][0]["median"]["value"] = 1.0
    assert "does not follow" in forger.objections({entry: card})


def test_the_vendors_copy_is_held_to_the_scores_too(forger):
    entry = forger.read()["vendors"][0]["vendor_copy"]
    card = forger.read(entry)
    assert card["conditions"]["round_name"] == "Round with [a building]"
    card["verdict"]["passed"] = True
    assert (
        forger.objections({entry: card})
        == "Acme's scorecard (the vendor's copy) does not follow from the scores."
    )


def test_the_command_names_the_vendors_and_checks_the_published_digest(forger):
    forger.objections({})
    digest = forger.read()["data_digest"]
    run = CliRunner().invoke(app, ["recompute", str(forger.path), "--digest", digest])
    assert "All agree" in run.stdout and "Vendors: Acme, Bolt." in run.stdout
    run = CliRunner().invoke(app, ["recompute", str(forger.path), "--digest", "0" * 64])
    assert "not the one given" in str(run.exception.problems)


def test_an_exclusion_written_straight_into_the_database_is_not_signed(service, start):
    it = start(service, scenarios=["12:12"], benchmarks=[])
    with service.ctx.write() as db:
        db.scalars(select(Member)).first().excluded_at = now()
    it.admin.close(it.id)
    forger = Forger(service, it.admin.get(f"{it.path}/bundle").content, service.ctx.scratch)
    assert "no signed amendment excludes it" in forger.objections({})


def test_a_stored_bundle_of_format_1_is_held_to_its_rules_and_amendments(tmp_path):
    stored = ROOT / "tests/fixtures/format-1"
    shutil.unpack_archive(stored / "home.zip", tmp_path / "home")
    service = Service(tmp_path / "home")
    forger = Forger(service, (stored / "bundle.zip").read_bytes(), tmp_path)
    index = forger.read()
    card = forger.read(entry := index["vendors"][0]["scorecard"])
    card["conditions"]["criteria"][0]["limit"] = 50.0
    assert "conditions.criteria" in forger.objections({entry: card})
    next(building for building in index["buildings"] if not building["excluded"])["excluded"] = True
    assert "has no amendment for each building" in forger.objections({INDEX: index})

    fresh = service.admin.get(f"/rounds/{index['round_id']}/bundle").content
    forger = Forger(service, fresh, tmp_path)
    assert forger.objections({}) == ""
    assert "Done took part" in forger.objections({INDEX: forger.read() | {"vendors": []}})
