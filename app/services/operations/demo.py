"""Fill an installation with a synthetic portfolio, a finished round and an open practice round."""

import json
import time
import zipfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from pydantic import BaseModel

from app.core.cases import Inputs, Prediction
from app.core.models.options import ModelOptions
from app.core.models.registry import run_model
from app.core.synthetic import portfolio
from app.core.uncertainty.methods import halfwidths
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
from app.services.rounds import drafts, lifecycle, round_views
from app.services.rounds.drafts import RoundRequest
from app.services.submissions import submitting

VENDOR = "Example vendor"
_BUILDINGS = 108
_PRACTICE_BUILDINGS = 12
_PATIENCE_SECONDS = 900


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
    say(f"Generating and importing {_BUILDINGS} synthetic buildings")
    request = RoundRequest(
        name="Demo prequalification",
        dataset_id=_dataset(ctx, "Synthetic portfolio", _BUILDINGS),
        vendor_ids=[vendor_id],
        standard="recommended",
    )
    say("Blinding them and running the benchmarks")
    round_id = _opened(ctx, request)
    say("Playing the example vendor")
    for scenario in request.scenarios:
        _play(ctx, Actor(vendor_id, VENDOR, "vendor"), round_id, scenario)
    say("Closing the round and issuing its scorecard")
    lifecycle.close_round(ctx, HOST, round_id)
    small = _dataset(ctx, "Synthetic practice set", _PRACTICE_BUILDINGS)
    practice = RoundRequest(
        name="Demo practice",
        kind="practice",
        standard="recommended",
        dataset_id=small,
        vendor_ids=[vendor_id],
    )
    demo = Demo(
        round_id=round_id,
        practice_id=_opened(ctx, practice),
        vendor_id=vendor_id,
        vendor_password=people.reset_password(ctx, HOST, vendor_id),
        vendor_token=credentials.new_token(ctx, HOST, vendor_id, "Demo", rotate=True).token,
    )
    _wait(lambda: round_views.get(ctx, round_id), "closed")
    with private_file(marker) as file:
        file.write(demo.model_dump_json().encode())
    return demo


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
            packages.write_meters(file, portfolio(count, seed=len(catalogue.listed(ctx)), drift=2.5))
        request = DatasetRequest(name=name, synthetic=True)
        made = catalogue.upload(ctx, HOST, [Source(folder / "data", "synthetic.zip")], request, ReadOptions())
    _wait(lambda: catalogue.get(ctx, made.id), "ready")
    return made.id


def _opened(ctx: Context, request: RoundRequest) -> str:
    round_id = drafts.create(ctx, HOST, request)
    lifecycle.open_round(ctx, HOST, round_id)
    _wait(lambda: round_views.get(ctx, round_id), "open")
    return round_id


def _play(ctx: Context, vendor: Actor, round_id: str, scenario: str) -> None:
    """The example vendor has the package and nothing else, like any other."""
    download = submitting.package(ctx, vendor, round_id, scenario)
    with ctx.storage.local(download.key) as package, ctx.storage.scratch() as folder:
        _answer(package, folder / "answer")
        software = Software(software="Example blend", version="1.0")
        source = Source(folder / "answer", "submission.zip")
        submitting.submit(ctx, vendor, round_id, scenario, source, software, ReadOptions())
    submitting.lock(ctx, vendor, round_id, scenario)


def _answer(package_path: Path, target: Path) -> None:
    with zipfile.ZipFile(package_path) as package, zipfile.ZipFile(target, "w") as answer:
        for alias, grid in packages.prediction_grids(json.loads(package.read("manifest.json"))).items():
            prediction = _blend(packages.read_inputs(*packages.building_files(package, alias)))
            packages.add_entry(answer, f"{alias}.csv", packages.write_prediction(grid, prediction))


def _blend(inputs: Inputs) -> Prediction:
    options = ModelOptions()
    steady, recent = (run_model(name, inputs, options) for name in ("towt", "weighted-towt"))
    claims = halfwidths(["calibrated"], "towt", inputs, steady, options)
    claim = round(claims["calibrated"]) if "calibrated" in claims else None
    return Prediction(np.round((steady.energy + recent.energy) / 2, 3), halfwidth=claim)
