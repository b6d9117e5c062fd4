"""A vendor's routes through a scenario."""

from fastapi import Request, Response
from starlette.concurrency import run_in_threadpool

from app.api.access import Administrator, Ctx, ScenarioPath, SignedIn, Vendor, guarded_router
from app.api.shapes import file_response, multipart
from app.formats.options import ReadOptions
from app.runtime.field_types import Software
from app.services.rounds.entry_views import SubmissionView
from app.services.submissions import reopening, submitting, vendor_views
from app.services.submissions.checking import Checked
from app.services.submissions.reopening import Reopening
from app.transport import downloads, uploads

router = guarded_router("Submissions")

_SCENARIO = "/rounds/{round_id}/scenarios/{scenario}"
_ZIP = file_response("application/zip", ranges=True)


@router.get(f"{_SCENARIO}/package", response_class=Response, responses=_ZIP)
def download_package(
    round_id: str, scenario: ScenarioPath, request: Request, ctx: Ctx, actor: Vendor
) -> Response:
    """A zip, once the scenario before is locked. A broken download can resume with `Range`."""
    return downloads.send(request, submitting.package(ctx, actor, round_id, scenario))


@router.post(f"{_SCENARIO}/check", openapi_extra=multipart(ReadOptions))
async def check_submission(
    round_id: str, scenario: ScenarioPath, request: Request, ctx: Ctx, actor: Vendor
) -> Checked:
    """Check a file's form, and warn of likely slips. A 422 lists the problems.

    It stores nothing and uses no hidden reading. It also takes a submission's other fields.
    """
    room = await run_in_threadpool(submitting.admit_upload, ctx, actor, round_id, scenario)
    async with uploads.receive(request, room) as upload:
        upload.refuse_other_fields(Software, ReadOptions)
        details = upload.only_source, upload.take(ReadOptions), Software.if_named(upload.fields)
        return await uploads.in_own_thread(submitting.check, ctx, actor, round_id, scenario, *details)


@router.post(f"{_SCENARIO}/submissions", status_code=202, openapi_extra=multipart(Software, ReadOptions))
async def submit(
    round_id: str, scenario: ScenarioPath, request: Request, ctx: Ctx, actor: Vendor
) -> SubmissionView:
    """Send predictions, which replace earlier ones until you lock. A repeat changes nothing."""
    room = await run_in_threadpool(submitting.admit_upload, ctx, actor, round_id, scenario)
    async with uploads.receive(request, room) as upload:
        upload.refuse_other_fields(Software, ReadOptions)
        details = upload.only_source, upload.take(Software), upload.take(ReadOptions)
        return await uploads.in_own_thread(submitting.submit, ctx, actor, round_id, scenario, *details)


@router.post(f"{_SCENARIO}/lock")
def lock_submission(round_id: str, scenario: ScenarioPath, ctx: Ctx, actor: Vendor) -> SubmissionView:
    """Make the latest submission final, and release the next scenario."""
    return submitting.lock(ctx, actor, round_id, scenario)


@router.post("/rounds/{round_id}/vendors/{vendor_id}/scenarios/{scenario}/reopen")
def reopen_lock(
    round_id: str, vendor_id: str, scenario: ScenarioPath, request: Reopening, ctx: Ctx, actor: Administrator
) -> SubmissionView:
    """Let a vendor replace a locked submission. 409 once it has had a later package or any feedback."""
    return reopening.reopen(ctx, actor, round_id, vendor_id, scenario, request)


@router.get("/submissions/{submission_id}")
def get_submission(submission_id: str, ctx: Ctx, actor: SignedIn) -> SubmissionView:
    """Its status and signed receipt. Only a practice round shows scores here."""
    return vendor_views.submission(ctx, actor, submission_id)


@router.get("/submissions/{submission_id}/logs", response_class=Response, responses=_ZIP)
def download_program_logs(submission_id: str, request: Request, ctx: Ctx, actor: Administrator) -> Response:
    """What a Path A program printed."""
    return downloads.send(request, submitting.program_logs(ctx, actor, submission_id))
