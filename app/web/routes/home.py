"""The two addresses that all roles share, each of which leads to the role's own page, and the archive."""

from typing import Any

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel

from app.runtime import job_views
from app.runtime.context import Actor, Context
from app.services.accounts import people
from app.services.datasets import catalogue
from app.services.operations import health
from app.services.programme import requests
from app.services.results import review
from app.services.rounds import round_views
from app.services.rounds.round_views import RoundView
from app.services.submissions import vendor_views
from app.web.access import AnyAccount, Ctx, Overseer
from app.web.pages import page
from app.web.routes import portal, rounds
from app.web.tables import table

router = APIRouter()


@router.get("/")
def home(request: Request, ctx: Ctx, actor: AnyAccount) -> Response:
    if actor.role == "vendor":
        return page(request, "portal/home.html", rounds=vendor_views.vendor_rounds(ctx, actor))
    return _rounds(request, ctx, actor, archived=False)


@router.get("/archive")
def show_archive(request: Request, ctx: Ctx, actor: Overseer) -> Response:
    return _rounds(request, ctx, actor, archived=True)


def _rounds(request: Request, ctx: Context, actor: Actor, archived: bool) -> Response:
    every = (round_views.listed if actor.is_administrator else review.rounds)(ctx)
    listing = table(
        request,
        [round_ for round_ in every if archived == (round_.archived_at is not None)],
        lambda r: f"{r.name} {r.kind} {r.status} {r.dataset}",
        {
            "drafted": lambda r: r.created_at,
            "name": lambda r: r.name.casefold(),
            "status": lambda r: r.status,
        },
        usual="-drafted",
    )
    return page(
        request,
        "rounds/list.html",
        table=listing,
        archived=archived,
        archive_size=sum(round_.archived_at is not None for round_ in every),
        **_around_the_list(ctx, actor),
    )


def _around_the_list(ctx: Context, actor: Actor) -> dict[str, Any]:
    datasets = catalogue.listed(ctx)
    if not actor.is_administrator:
        return {"datasets": {dataset.id: _origin(dataset) for dataset in datasets}}
    return {
        "requests": [found for found in requests.listed(ctx, actor) if found.status == "waiting"],
        "datasets": {dataset.id: dataset for dataset in datasets},
        "vendors": people.listed(ctx, "vendor"),
        "failed_jobs": job_views.listed(ctx, "failed"),
        "unserved_lanes": health.unserved_lanes(ctx),
    }


@router.get("/rounds/{round_id}")
def show_round(round_id: str, request: Request, ctx: Ctx, actor: AnyAccount) -> Response:
    if actor.is_administrator:
        return rounds.round_page(request, ctx, round_id)
    if actor.role == "vendor":
        return portal.round_page(request, ctx, actor, round_id)
    heading = reviewers_heading(ctx, review.round_(ctx, round_id))
    return page(request, "rounds/round.html", **heading, plan=None, conflicts={}, common_days={})


def reviewers_heading(ctx: Context, view: RoundView) -> dict[str, Any]:
    return {"round": view, "dataset": _origin(catalogue.get(ctx, view.dataset_id))}


def _origin(dataset: BaseModel) -> dict[str, Any]:
    """All that a reviewer's page is given of a dataset."""
    return dataset.model_dump(include={"status", "public", "synthetic"})
