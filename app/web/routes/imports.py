"""How a dataset's files were read: checking it, and settling what they leave open."""

from typing import Any

from fastapi import APIRouter, Request, Response

from app.core.validation import parse
from app.errors import NotFound, Problem
from app.formats.options import CommonOptions, TableChoice
from app.formats.previews import Preview
from app.runtime.context import Actor, Context
from app.services.datasets import additions, buildings, catalogue, choices
from app.services.datasets.additions import AdditionRequest
from app.services.datasets.views import DatasetView, ImportOptions
from app.services.rounds import round_views
from app.web.access import Administrator, Ctx
from app.web.forms import GET_AND_POST, Sent
from app.web.pages import go, page
from app.web.routes.buildings import first_rows

router = APIRouter(prefix="/datasets/{dataset_id}/import")


def import_with(request: Request, ctx: Context, actor: Actor, dataset_id: str, **options: Any) -> Response:
    """Read the kept files again, with these options changed."""
    additions.add(ctx, actor, dataset_id, [], AdditionRequest(), parse(ImportOptions, options))
    return go(request, f"/datasets/{dataset_id}")


@router.api_route("", methods=GET_AND_POST)
def review_import(dataset_id: str, request: Request, ctx: Ctx, actor: Administrator, form: Sent) -> Response:
    if form.sent:
        with form:
            return import_with(request, ctx, actor, dataset_id, **dict(form.take(CommonOptions)))
    dataset = catalogue.get(ctx, dataset_id)
    shown = dataset.addition or dataset
    is_current = dataset.status == "ready" and not dataset.addition
    first = next(iter(buildings.lines(ctx, dataset_id)), None) if is_current else None
    return page(
        request,
        "datasets/import.html",
        dataset=dataset,
        shown=shown,
        choices={problem.option: problem for problem in reversed(_doubts_of_all(dataset))},
        offers=choices.offers(ctx, dataset),
        first=first,
        rows=first_rows(buildings.series(ctx, first.id)) if first else [],
        in_use=any(round_.dataset_id == dataset_id for round_ in round_views.listed(ctx)),
    )


@router.api_route("/table", methods=GET_AND_POST)
def settle_table(dataset_id: str, request: Request, ctx: Ctx, actor: Administrator, form: Sent) -> Response:
    """One file's first rows, with a choice under each column."""
    dataset, file = catalogue.get(ctx, dataset_id), form.text("file") or request.query_params.get("file", "")
    shown = dataset.addition or dataset
    problems = [p for p in [*shown.report.rejected, *shown.report.warnings] if p.file == file]
    # Of very many files, only the first have a preview.
    table = next(
        (t for t in shown.report.tables if t.file == file), Preview(file, upload=file) if problems else None
    )
    if table is None:
        raise NotFound("The dataset has no such file.")
    if form.sent:
        with form:
            scope = {"file": None if form.text("alike") else file, "headings_key": table.headings_key}
            choice = form.take(TableChoice).model_copy(update=scope)
            tables = choices.with_choice(shown.options, file, choice)
            return import_with(request, ctx, actor, dataset_id, tables=tables)
    made = shown.options.choices_for(file, table.upload, table.headings_key)
    values = {name: value for choice in made for name, value in choice.model_dump(exclude_none=True).items()}
    alike = [t for t in shown.report.tables if table.headings_key and t.headings_key == table.headings_key]
    return page(
        request,
        "datasets/table.html",
        dataset=dataset,
        table=table,
        problems=problems,
        others=sum(1 + t.unlisted_alike for t in alike) - 1,
        # An addition's files must not change how the older ones are read, unless that is asked for.
        values=values | {"alike": "file" not in values and not dataset.addition},
    )


@router.post("/offers")
def take_offers(dataset_id: str, request: Request, ctx: Ctx, actor: Administrator) -> Response:
    dataset = catalogue.get(ctx, dataset_id)
    offered = [TableChoice(headings_key=o.headings_key, **o.values) for o in choices.offers(ctx, dataset)]
    tables = [*((dataset.addition or dataset).options.tables or []), *offered]
    return import_with(request, ctx, actor, dataset_id, tables=tables)


def _doubts_of_all(dataset: DatasetView) -> list[Problem]:
    """The questions to answer for the whole upload. Among unlike files, each is asked at its own file."""
    report = (dataset.addition or dataset).report
    mixed = dataset.addition or len({table.headings_key for table in report.tables}) > 1
    return [
        problem
        for problem in report.rejected
        if problem.option in CommonOptions.model_fields and not (mixed and problem.file)
    ]
