"""Background jobs and the audit log."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from app.runtime import audit, job_views
from app.runtime.context import Context
from app.services.accounts import people
from app.services.datasets import catalogue
from app.services.operations import health, runner
from app.services.results import review
from app.services.rounds import round_views
from app.transport import downloads, forwarding
from app.web.access import Administrator, Ctx, Overseer
from app.web.pages import go, page
from app.web.tables import PAGE_SIZE

router = APIRouter()


@router.get("/jobs")
def list_jobs(request: Request, ctx: Ctx, _: Administrator) -> Response:
    return page(
        request,
        "jobs.html",
        failed=job_views.listed(ctx, "failed"),
        waiting=[*job_views.listed(ctx, "running"), *reversed(job_views.listed(ctx, "queued"))],
        done=job_views.listed(ctx, "done"),
        abandoned=job_views.listed(ctx, "abandoned"),
        readiness=health.readiness(ctx),
        client=forwarding.address_of(request),
        proxy_faults=forwarding.faults(request, ctx.settings),
        subjects=_subjects(ctx),
    )


@router.post("/jobs/{job_id}/retry")
def retry_job(job_id: str, request: Request, ctx: Ctx, actor: Administrator) -> Response:
    job = runner.retry(ctx, actor, job_id)
    _, onward = _subjects(ctx).get(job.subject_id, ("", "/jobs"))
    return go(request, onward, f"Trying again: {job.label.lower()}.")


@router.get("/audit")
def show_audit_log(
    request: Request,
    ctx: Ctx,
    actor: Overseer,
    subject: str = "",
    before: Annotated[int | None, Query(ge=1, le=10**15)] = None,
    check: bool = False,
) -> Response:
    events = (audit.events if actor.is_administrator else review.events)(ctx, subject, before, PAGE_SIZE + 1)
    return page(
        request,
        "audit.html",
        events=events[:PAGE_SIZE],
        more=len(events) > PAGE_SIZE,
        subject=subject,
        before=before,
        subjects=(_subjects if actor.is_administrator else _reviewers_subjects)(ctx),
        chain=audit.check(ctx) if check else None,
    )


@router.get("/audit/export")
def export_audit_log(ctx: Ctx, actor: Administrator) -> Response:
    return downloads.stream(audit.export(ctx, actor), "audit.jsonl", "application/x-ndjson")


def _subjects(ctx: Context) -> dict[str, tuple[str, str]]:
    """By id, the name and the page of everything that a job or an event can be about."""
    return (
        {round_.id: (round_.name, f"/rounds/{round_.id}") for round_ in round_views.listed(ctx)}
        | {dataset.id: (dataset.name, f"/datasets/{dataset.id}") for dataset in catalogue.listed(ctx)}
        | {account.id: (account.name, f"/accounts/{account.id}") for account in people.listed(ctx)}
    )


def _reviewers_subjects(ctx: Context) -> dict[str, tuple[str, str]]:
    """Datasets and accounts have no page for a reviewer, so they lead to their events."""
    rounds = review.rounds(ctx)
    named = {round_.dataset_id: round_.dataset for round_ in rounds if round_.opened_at}
    named |= {account.id: account.name for account in people.listed(ctx)}
    return {id_: (name, f"/audit?subject={id_}") for id_, name in named.items()} | {
        round_.id: (round_.name, f"/rounds/{round_.id}") for round_ in rounds
    }
