"""Fill an installation with synthetic data: a vendor that fails, passes and is listed, and can practise."""

import json
import time
import zipfile
from collections.abc import Callable
from datetime import timedelta
from pathlib import Path

import numpy as np
from pydantic import BaseModel

from app.core.cases import Inputs, Prediction
from app.core.models.options import ModelOptions
from app.core.models.registry import run_model
from app.core.rules.screening import Sample
from app.core.synthetic import LIFELIKE, portfolio
from app.core.uncertainty.methods import halfwidths
from app.db.base import now
from app.errors import NotFound, Unavailable
from app.formats import packages
from app.formats.options import ReadOptions, Source
from app.runtime.context import HOST, Actor, Context
from app.runtime.field_types import Software
from app.runtime.storage import private_file
from app.services.accounts import credentials, people
from app.services.accounts.people import AccountRequest
from app.services.datasets import catalogue
from app.services.datasets.catalogue import DatasetRequest
from app.services.datasets.views import DatasetView
from app.services.programme import rehearsals, requests, templates
from app.services.programme.rehearsals import Joining
from app.services.programme.requests import Grant, NewRequest
from app.services.programme.templates import NewTemplate
from app.services.results import listings
from app.services.results.listings import Approval, Consent, Withdrawal
from app.services.rounds import drafts, lifecycle, round_views
from app.services.rounds.drafts import RoundRequest
from app.services.submissions import submitting

VENDOR = "Example vendor"
_FIRST, _SECOND = (Software(software="Example model", version=version) for version in ("1.0", "2.0"))
_FIRST_SAMPLE = 12
"""Few, so that the demo starts soon."""
_SAMPLE = Sample().required
_PRACTICE_BUILDINGS = 12
_PATIENCE_SECONDS = 900

Model = Callable[[Inputs], Prediction]


class Demo(BaseModel):
    """Kept in the home folder, so that the next start can say again how to sign in."""

    round_id: str
    practice_id: str
    vendor_id: str
    vendor_password: str
    vendor_token: str


def prepare(ctx: Context, say: Callable[[str], None]) -> Demo:
    """Workers must be running. A demo that is there already is left as it is."""
    marker = ctx.settings.home / "demo.json"
    if marker.exists():
        return Demo.model_validate_json(marker.read_bytes())
    try:
        vendor_id = people.find(ctx, VENDOR, "vendor").id
    except NotFound:
        vendor_id = people.add_vendor(ctx, HOST, AccountRequest(name=VENDOR)).id
    vendor = Actor(vendor_id, VENDOR, "vendor")
    say(f"Generating and importing {_FIRST_SAMPLE + _SAMPLE} synthetic buildings")
    dataset_id = _dataset(ctx, "Synthetic portfolio", _FIRST_SAMPLE + _SAMPLE)
    say("Testing version 1.0 of the example vendor's software, which fails")
    first_id = _first_attempt(ctx, vendor, dataset_id)
    practice_id = _practice(ctx, vendor)
    _wait(lambda: round_views.get(ctx, first_id), "closed")
    say("Granting its request to test version 2.0 on unseen buildings")
    round_id = _granted(ctx, vendor, dataset_id)
    say("Playing the example vendor")
    _play(ctx, vendor, round_id, _SECOND, _blend)
    say("Closing the round, issuing its scorecard and listing it in the registry")
    _wait(lambda: round_views.get(ctx, round_id), "closed")
    _list(ctx, vendor, round_id)
    demo = Demo(
        round_id=round_id,
        practice_id=practice_id,
        vendor_id=vendor_id,
        vendor_password=people.reset_password(ctx, HOST, vendor_id),
        vendor_token=credentials.new_token(ctx, HOST, vendor_id, "Demo", rotate=True).token,
    )
    with private_file(marker) as file:
        file.write(demo.model_dump_json().encode())
    return demo


def _first_attempt(ctx: Context, vendor: Actor, dataset_id: str) -> str:
    request = RoundRequest(
        name="Demo prequalification",
        dataset_id=dataset_id,
        vendor_ids=[vendor.id],
        standard="recommended",
        scenarios=["12:12"],
        benchmarks=["towt"],
        sample=Sample(size=_FIRST_SAMPLE),
    )
    _play(ctx, vendor, round_id := _opened(ctx, request), _FIRST, _without_weather)
    return round_id


def _practice(ctx: Context, vendor: Actor) -> str:
    request = RoundRequest(
        name="Demo practice",
        kind="practice",
        standard="recommended",
        dataset_id=_dataset(ctx, "Synthetic practice set", _PRACTICE_BUILDINGS),
        vendor_ids=[vendor.id],
    )
    rehearsals.set_joining(ctx, HOST, round_id := _opened(ctx, request), Joining(joinable=True))
    return round_id


def _granted(ctx: Context, vendor: Actor, dataset_id: str) -> str:
    draft_id = drafts.create(
        ctx, HOST, RoundRequest(name="Demo", dataset_id=dataset_id, standard="recommended")
    )
    # Numbered, since an interrupted start may have left one.
    name = f"Demo template {len(templates.listed(ctx)) + 1}"
    template = templates.save(ctx, HOST, NewTemplate(name=name, round_id=draft_id))
    drafts.remove(ctx, HOST, draft_id)
    note = "This version takes the weather into account."
    asked = requests.ask(
        ctx, vendor, NewRequest(software=_SECOND.software, version=_SECOND.version, note=note)
    )
    round_id = requests.grant(ctx, HOST, asked.id, Grant(template_id=template.id)).round_id
    assert round_id is not None
    _wait(lambda: round_views.get(ctx, round_id), "open")
    return round_id


def _list(ctx: Context, vendor: Actor, round_id: str) -> None:
    """The first entry is withdrawn and made again, so that its history shows both."""
    place = (round_id, vendor.id)
    listings.consent(ctx, vendor, *place, Consent(revision=1))
    listings.approve(ctx, HOST, *place, Approval(valid_until=now().date() + timedelta(days=1)))
    listings.withdraw(ctx, HOST, *place, Withdrawal(reason="It was approved with the wrong last day."))
    listings.consent(ctx, vendor, *place, Consent(revision=1))
    listings.approve(ctx, HOST, *place, Approval())


def _wait(look: Callable[[], DatasetView | round_views.RoundView], wanted: str) -> None:
    give_up = time.monotonic() + _PATIENCE_SECONDS
    while (state := look()).status != wanted:
        if state.status == "failed" or time.monotonic() > give_up:
            raise Unavailable(
                f"The demo stopped at {state.name!r}: {state.error or 'no worker took its jobs.'}"
            )
        time.sleep(0.1)


def _dataset(ctx: Context, name: str, count: int) -> str:
    with ctx.storage.scratch() as folder:
        with (folder / "data").open("wb") as file:
            # New buildings each time, or the ledger would refuse the vendor after an interrupted start.
            packages.write_meters(file, portfolio(count, seed=len(catalogue.listed(ctx)), drift=LIFELIKE))
        request = DatasetRequest(name=name, synthetic=True)
        source = Source(folder / "data", "synthetic.zip")
        made = catalogue.upload(ctx, HOST, [source], request, ReadOptions(fuel="electricity"))
    _wait(lambda: catalogue.get(ctx, made.id), "ready")
    return made.id


def _opened(ctx: Context, request: RoundRequest) -> str:
    round_id = drafts.create(ctx, HOST, request)
    lifecycle.open_round(ctx, HOST, round_id)
    _wait(lambda: round_views.get(ctx, round_id), "open")
    return round_id


def _play(ctx: Context, vendor: Actor, round_id: str, software: Software, model: Model) -> None:
    """Answer every scenario, and close the round. The vendor has the packages and nothing else."""
    for scenario in round_views.get(ctx, round_id).rules.scenarios:
        download = submitting.package(ctx, vendor, round_id, scenario)
        with ctx.storage.local(download.key) as package, ctx.storage.scratch() as folder:
            _answer(package, folder / "answer", model)
            source = Source(folder / "answer", "submission.zip")
            submitting.submit(ctx, vendor, round_id, scenario, source, software, ReadOptions())
        submitting.lock(ctx, vendor, round_id, scenario)
    lifecycle.close_round(ctx, HOST, round_id)


def _answer(package_path: Path, target: Path, model: Model) -> None:
    with zipfile.ZipFile(package_path) as package, zipfile.ZipFile(target, "w") as answer:
        for alias, grid in packages.prediction_grids(json.loads(package.read("manifest.json"))).items():
            prediction = model(packages.read_inputs(*packages.building_files(package, alias)))
            packages.add_entry(answer, f"{alias}.csv", packages.write_prediction(grid, prediction))


def _without_weather(inputs: Inputs) -> Prediction:
    return run_model("mean-week", inputs, ModelOptions())


def _blend(inputs: Inputs) -> Prediction:
    options = ModelOptions()
    steady, recent = (run_model(name, inputs, options) for name in ("towt", "weighted-towt"))
    claims = halfwidths(["calibrated"], "towt", inputs, steady, options)
    claim = round(claims["calibrated"]) if "calibrated" in claims else None
    return Prediction(np.round((steady.energy + recent.energy) / 2, 3), halfwidth=claim)
