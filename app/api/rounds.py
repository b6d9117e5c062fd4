"""Drafting, opening, amending and closing rounds."""

from app.api.access import Administrator, AnyAccount, Ctx, guarded_router
from app.services.programme import corrections
from app.services.programme.corrections import Voiding
from app.services.results import review
from app.services.rounds import drafts, dry_runs, lifecycle, planning, round_views
from app.services.rounds.drafts import RoundRequest
from app.services.rounds.dry_runs import DryRun
from app.services.rounds.lifecycle import Exclusion, Extension, Override
from app.services.rounds.planning import Plan
from app.services.rounds.round_views import RoundSummary, RoundView
from app.services.submissions import vendor_views
from app.services.submissions.vendor_views import VendorRound

router = guarded_router("Rounds")


@router.post("/rounds", status_code=201)
def draft_round(request: RoundRequest, ctx: Ctx, actor: Administrator) -> RoundView:
    """`name`, `dataset_id` and `vendor_ids` suffice. The rest defaults to the protocol."""
    return round_views.get(ctx, drafts.create(ctx, actor, request))


@router.get("/rounds")
def list_rounds(
    ctx: Ctx, actor: AnyAccount, archived: bool = False
) -> list[VendorRound] | list[RoundSummary]:
    """An administrator or a reviewer gets the archived rounds or the others. A vendor gets all its own."""
    if actor.role == "vendor":
        return vendor_views.vendor_rounds(ctx, actor)
    return (round_views.listed if actor.is_administrator else review.rounds)(ctx, archived)


@router.get("/rounds/{round_id}")
def get_round(round_id: str, ctx: Ctx, actor: AnyAccount) -> VendorRound | RoundView:
    """`closed` means that the scorecards are ready. A vendor gets its own view, with its next step."""
    if actor.role == "vendor":
        return vendor_views.vendor_round(ctx, actor, round_id)
    return (round_views.get if actor.is_administrator else review.round_)(ctx, round_id)


@router.put("/rounds/{round_id}")
def edit_draft(round_id: str, request: RoundRequest, ctx: Ctx, actor: Administrator) -> RoundView:
    """Replace a draft, or a round that failed to open."""
    drafts.edit(ctx, actor, round_id, request)
    return round_views.get(ctx, round_id)


@router.delete("/rounds/{round_id}", status_code=204)
def delete_draft(round_id: str, ctx: Ctx, actor: Administrator) -> None:
    drafts.remove(ctx, actor, round_id)


@router.get("/rounds/{round_id}/plan")
def get_plan(round_id: str, ctx: Ctx, _: Administrator) -> Plan:
    """Which buildings qualify, why the others do not, and what a vendor will see. Poll until `ready`."""
    return planning.preview(ctx, round_id)


@router.post("/rounds/{round_id}/dry-run", status_code=202)
def start_dry_run(round_id: str, ctx: Ctx, actor: Administrator) -> DryRun:
    """Try a draft's criteria on its benchmarks and controls. Nothing is frozen or given to a vendor."""
    return dry_runs.start(ctx, actor, round_id)


@router.get("/rounds/{round_id}/dry-run")
def get_dry_run(round_id: str, ctx: Ctx, _: Administrator) -> DryRun:
    """Poll until its `status` is `done`. Editing the draft discards it."""
    return dry_runs.get(ctx, round_id)


@router.get("/rounds/{round_id}/conflicts")
def get_conflicts(round_id: str, ctx: Ctx, _: Administrator) -> dict[str, list[str]]:
    """By vendor id, why the round is not blind to it. The ledger refuses such a vendor unless overridden."""
    return round_views.conflicts(ctx, round_id)


@router.post("/rounds/{round_id}/open", status_code=202)
def open_round(round_id: str, ctx: Ctx, actor: Administrator) -> RoundView:
    """Freeze the rules and prepare the packages. Poll the round until it is `open`."""
    lifecycle.open_round(ctx, actor, round_id)
    return round_views.get(ctx, round_id)


@router.post("/rounds/{round_id}/close", status_code=202)
def close_round(round_id: str, ctx: Ctx, actor: Administrator) -> RoundView:
    """Lock what has been submitted and issue the scorecards. Poll the round until it is `closed`."""
    lifecycle.close_round(ctx, actor, round_id)
    return round_views.get(ctx, round_id)


@router.post("/rounds/{round_id}/void")
def void_round(round_id: str, request: Voiding, ctx: Ctx, actor: Administrator) -> RoundView:
    """For good. No scorecard is issued or stays valid, and the ledger keeps all that was given."""
    corrections.void(ctx, actor, round_id, request)
    return round_views.get(ctx, round_id)


@router.put("/rounds/{round_id}/archive")
def archive_round(round_id: str, ctx: Ctx, actor: Administrator) -> RoundView:
    """Take a closed or void round out of the list. Its scorecards stand as before."""
    corrections.archive(ctx, actor, round_id, True)
    return round_views.get(ctx, round_id)


@router.delete("/rounds/{round_id}/archive")
def unarchive_round(round_id: str, ctx: Ctx, actor: Administrator) -> RoundView:
    corrections.archive(ctx, actor, round_id, False)
    return round_views.get(ctx, round_id)


@router.delete("/rounds/{round_id}/vendors/{vendor_id}")
def remove_vendor_from_round(round_id: str, vendor_id: str, ctx: Ctx, actor: Administrator) -> RoundView:
    """Only one that did not take part: it fetched no package and has no submission."""
    corrections.remove_vendor(ctx, actor, round_id, vendor_id)
    return round_views.get(ctx, round_id)


@router.put("/rounds/{round_id}/vendors/{vendor_id}")
def add_vendor_to_round(round_id: str, vendor_id: str, ctx: Ctx, actor: Administrator) -> RoundView:
    lifecycle.add_vendor(ctx, actor, round_id, vendor_id)
    return round_views.get(ctx, round_id)


@router.post("/rounds/{round_id}/vendors/{vendor_id}/extension")
def extend_deadline(
    round_id: str, vendor_id: str, request: Extension, ctx: Ctx, actor: Administrator
) -> RoundView:
    """Give one vendor longer. The round then closes at the latest deadline."""
    lifecycle.extend(ctx, actor, round_id, vendor_id, request)
    return round_views.get(ctx, round_id)


@router.post("/rounds/{round_id}/vendors/{vendor_id}/override")
def override_ledger(
    round_id: str, vendor_id: str, request: Override, ctx: Ctx, actor: Administrator
) -> RoundView:
    """Admit a vendor that has seen some of the readings. Its scorecard shows the reason."""
    lifecycle.override(ctx, actor, round_id, vendor_id, request)
    return round_views.get(ctx, round_id)


@router.post("/rounds/{round_id}/exclusions", status_code=202)
def exclude_building(round_id: str, request: Exclusion, ctx: Ctx, actor: Administrator) -> RoundView:
    """Take a building out of everyone's results. Issued scorecards are superseded by a new revision."""
    lifecycle.exclude(ctx, actor, round_id, request)
    return round_views.get(ctx, round_id)
