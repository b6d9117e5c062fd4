"""Rounds, results and the audit log as a reviewer sees them: no readings, and no names of buildings or sites.

Each view is copied from the administrator's through an allow-list, so a field that is added there is withheld
until it is named here. What an administrator typed is shown as vendors see it, with buildings' names removed.
What a program wrote, such as the error of a job, is never shown, since it can quote a file or a reading.
"""

import re
from collections import defaultdict
from dataclasses import replace
from functools import cached_property
from typing import Any

from pydantic import BaseModel
from sqlalchemy import select

from app.core.rules.terms import Rules
from app.db.datasets import Building
from app.db.rounds import Round
from app.errors import Conflict, Forbidden
from app.runtime import audit
from app.runtime.audit import Event
from app.runtime.context import Actor, Context
from app.runtime.storage import Download
from app.scorecards.findings.evidence import Audience
from app.scorecards.findings.overview import Outcome, Overview, Row, ScenarioOverview
from app.scorecards.findings.schema import Flag
from app.scorecards.rendering.files import Format
from app.services.results import scorecards, summaries
from app.services.results.summaries import Summary
from app.services.rounds import lookups, round_views
from app.services.rounds.round_views import EntryView, RoundSummary, RoundView

WITHHELD = "[withheld]"

_SUMMARY = """id kind status dataset_id scenarios counts vendor_ids deadline created_at opened_at closed_at
voided_at archived_at joinable"""
_RULES = """kind scenarios anchor common_end interval_minutes standard criteria peak confidence benchmarks
uncertainty model_options dither staged early_feedback path disclose_metadata
disclose_variables calibration calibration_version fit_screen sample format"""
_ENTRY = "vendor_id name deadline took_part scorecard no_scorecard"
_ROW = """name role failures failure_rate applicable within median submitted not_applicable withheld
metrics curves residuals comparisons savings against_reference delivery passed against"""
_DETAILS = """address building copy dataset disabled email entry format job joinable kind made_at on_behalf_of
request revision role scenario subject submission template to token vendor data_digest digest"""
"""Ids, times, addresses and fixed words. No signature is among them: it would confirm a guess at a name."""
_FLAGS = """public synthetic unstaged undithered small_sample unconfined staggered screened_by_change
weak_test shared_shift negative implausible"""
"""Those whose text quotes neither a reason nor a name."""
_WORD = re.compile(r"[^\W_]+")


class _Names:
    """Of every building in the installation, since an administrator's words can name any of them."""

    def __init__(self, ctx: Context) -> None:
        self._ctx = ctx

    @cached_property
    def _by_first_word(self) -> dict[str, list[str]]:
        found = defaultdict(list)
        with self._ctx.read() as db:
            for name in db.scalars(select(Building.name).distinct()):
                found["".join(_WORD.findall(name.lower())[:1])].append(name)
        return found

    def conceal(self, text: str) -> str:
        words = set(_WORD.findall(text.lower()))
        return lookups.conceal(text, [name for word in words for name in self._by_first_word.get(word, ())])


def rounds(ctx: Context, archived: bool | None = None) -> list[RoundSummary]:
    names, titles = _Names(ctx), _titles(ctx)
    return [RoundSummary(**_summary(found, names, titles)) for found in round_views.listed(ctx, archived)]


def round_(ctx: Context, round_id: str) -> RoundView:
    view, names = round_views.get(ctx, round_id), _Names(ctx)
    return RoundView(
        **_summary(view, names, _titles(ctx)),
        **_only(view, "data_digest abandoned_benchmarks progress"),
        rules=_rules(view.rules),
        vendors=[_entry(entry, names) for entry in view.vendors],
        failed_jobs=[],
    )


def summary(ctx: Context, round_id: str) -> Summary | None:
    try:
        found = summaries.summary(ctx, round_id)
    except Conflict:
        raise Conflict(
            "The round has no results: it has not opened, it is void, or a job has failed."
        ) from None
    if found is None:
        return None
    overview = Overview(
        **_only(found.overview, "format headline criteria controls"),
        outcomes=[
            Outcome(**_only(outcome, "name role verdict"), flags=list(map(_flag, outcome.flags)))
            for outcome in found.overview.outcomes
        ],
        scenarios=[
            ScenarioOverview(
                **_only(scenario, "scenario buildings resampling claims unscreened"),
                rows=[Row(**_only(row, _ROW), worst=[]) for row in scenario.rows],
            )
            for scenario in found.overview.scenarios
        ],
    )
    return Summary(overview=overview, **_only(found, "charts suspicions"))


def scorecard(
    ctx: Context,
    actor: Actor,
    round_id: str,
    vendor_id: str,
    format_: Format,
    revision: int | None,
    copy: Audience | None,
) -> Download:
    """Any vendor's, but only the copy that the vendor has."""
    if copy == "administrator":
        raise Forbidden("The confidential copy names buildings, so it is for administrators.")
    reaching_all = replace(actor, role="administrator")
    return scorecards.fetch(ctx, reaching_all, round_id, vendor_id, format_, revision, "vendor")


def events(ctx: Context, subject_id: str | None, before: int | None, limit: int) -> list[Event]:
    """Without hashes, against which a guess at what is withheld could be tried."""
    names = _Names(ctx)
    return [
        Event(
            **_only(event, "number at actor actor_id action subject_id"),
            details={key: _detail(event, key, names) for key in event.details},
            hash="",
        )
        for event in audit.events(ctx, subject_id, before, limit)
    ]


def _only(model: BaseModel, fields: str) -> dict[str, Any]:
    return {name: getattr(model, name) for name in fields.split()}


def _titles(ctx: Context) -> dict[str, str]:
    """A draft's buildings can be replaced, and its title remembers which of its words were names."""
    with ctx.read() as db:
        return dict(db.execute(select(Round.id, Round.title)).all())


def _summary(view: RoundSummary, names: _Names, titles: dict[str, str]) -> dict[str, Any]:
    return _only(view, _SUMMARY) | {
        "name": names.conceal(titles.get(view.id, WITHHELD)),
        # Until a round freezes them, a dataset can lose the buildings after which it was named.
        "dataset": names.conceal(view.dataset) if view.opened_at else "a dataset",
        "error": view.error and "A job has failed. An administrator can see why.",
        "void_reason": view.void_reason and names.conceal(view.void_reason),
    }


def _rules(rules: Rules) -> Rules:
    screening = rules.screening.model_copy(
        update={"metadata": {column: [WITHHELD] for column in rules.screening.metadata}}
    )
    buildings = rules.buildings and ["[a building]"] * len(rules.buildings)
    return Rules.model_construct(**_only(rules, _RULES), screening=screening, buildings=buildings)


def _entry(entry: EntryView, names: _Names) -> EntryView:
    stages = [stage.model_copy(deep=True) for stage in entry.stages]
    for submission in (stage.submission for stage in stages if stage.submission):
        submission.warnings = []  # They quote training readings.
    override = entry.override and names.conceal(entry.override)
    return EntryView(**_only(entry, _ENTRY), stages=stages, override=override, removable=False)


def _flag(flag: Flag) -> Flag:
    if flag.code in _FLAGS.split():
        return flag
    return Flag(code=flag.code, title=flag.title, text="The vendor's copy of the scorecard says more.")


def _detail(event: Event, key: str, names: _Names) -> Any:
    value = event.details[key]
    if event.action.startswith("dataset.") and event.action != audit.Action.BUILDING_DESCRIBED:
        return WITHHELD  # Names, files and reading options, which name buildings.
    if key in _DETAILS.split() or (key == "name" and event.action == audit.Action.ACCOUNT_CREATED):
        return value
    # Only a round is sure to have kept the names that a reason may hold.
    if key == "reason" and (event.subject_id or "").startswith("rnd_"):
        return names.conceal(value)
    return WITHHELD
