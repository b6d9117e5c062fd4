"""Jobs and the audit log."""

from typing import Annotated

from fastapi import Query, Response

from app.api.access import Administrator, Ctx, Overseer, guarded_router
from app.api.shapes import file_response
from app.runtime import audit, job_views
from app.runtime.audit import ChainCheck, Event
from app.runtime.job_views import JobStatus, JobView
from app.services.operations import abandoning, runner
from app.services.operations.abandoning import Abandoning
from app.services.results import review
from app.transport import downloads

router = guarded_router("Operations")

_LINES = "application/x-ndjson"


@router.get("/jobs")
def list_jobs(
    ctx: Ctx, _: Administrator, status: JobStatus | None = None, subject_id: str | None = None
) -> list[JobView]:
    """The newest 200."""
    return job_views.listed(ctx, status, subject_id)


@router.post("/jobs/{job_id}/retry", status_code=202)
def retry_job(job_id: str, ctx: Ctx, actor: Administrator) -> JobView:
    return runner.retry(ctx, actor, job_id)


@router.post("/jobs/{job_id}/abandon")
def abandon_job(job_id: str, request: Abandoning, ctx: Ctx, actor: Administrator) -> JobView:
    """Give up a failed job, so that its round can end. One on which every verdict rests is refused."""
    return abandoning.abandon(ctx, actor, job_id, request)


@router.get("/audit")
def list_audit_events(
    ctx: Ctx,
    actor: Overseer,
    subject_id: str | None = None,
    before: Annotated[
        int | None, Query(ge=1, le=10**15, description="An event's number, to page back.")
    ] = None,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
) -> list[Event]:
    """Newest first. A reviewer gets no hashes, and `[withheld]` for a detail that could name a building."""
    return (audit.events if actor.is_administrator else review.events)(ctx, subject_id, before, limit)


@router.get("/audit/export", response_class=Response, responses=file_response(_LINES))
def export_audit_log(ctx: Ctx, actor: Administrator) -> Response:
    """Every event and the signed head, for `blindmeter audit check`."""
    return downloads.stream(audit.export(ctx, actor), "audit.jsonl", _LINES)


@router.get("/audit/check")
def check_audit_log(ctx: Ctx, _: Overseer) -> ChainCheck:
    return audit.check(ctx)
