"""One building: its charts, its quality report and its description."""

import math
from itertools import islice
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response

from app.core.models.registry import require
from app.core.series import Series
from app.errors import NotFound, Unavailable
from app.services.datasets import buildings, catalogue
from app.web import charts
from app.web.access import Administrator, Ctx
from app.web.forms import GET_AND_POST, Sent
from app.web.pages import go, page

router = APIRouter(prefix="/buildings/{building_id}")

Width = Annotated[int, Query(ge=240, le=2000)]
_ROWS_SHOWN = 6


@router.api_route("", methods=GET_AND_POST)
def show_building(building_id: str, request: Request, ctx: Ctx, actor: Administrator, form: Sent) -> Response:
    """A POST asks for the Bayesian description."""
    if form.sent:
        with form:
            buildings.request_description(ctx, actor, building_id)
            return go(request, f"/buildings/{building_id}#description")
    building, missing = buildings.get(ctx, building_id), False
    try:
        require("bayesian")
    except Unavailable:
        missing = True
    described = buildings.description(ctx, building_id)
    return page(
        request,
        "datasets/building.html",
        building=building,
        dataset=catalogue.get(ctx, building.dataset_id),
        described=described,
        missing=missing,
        bills=list(charts.bill_lines(buildings.series(ctx, building_id)))
        if building.quality.read_dates
        else [],
    )


@router.get("/{chart}.svg")
def draw_building(
    building_id: str,
    chart: Literal["load", "temperature", "hours", "days", "shapes"],
    ctx: Ctx,
    _: Administrator,
    width: Width = 1080,
) -> Response:
    if chart == "shapes":
        if (description := buildings.description(ctx, building_id).description) is None:
            raise NotFound("The building has not been described.")
        return svg(charts.daily_shapes(description, width))
    if chart == "load":
        episodes = buildings.get(ctx, building_id).quality.episodes
        return svg(charts.load_over_time(buildings.series(ctx, building_id), width, episodes))
    draw = {
        "days": charts.mean_days,
        "temperature": charts.load_against_temperature,
        "hours": charts.heat_map,
    }
    return svg(draw[chart](buildings.series(ctx, building_id), width))


def svg(drawing: str) -> Response:
    return Response(drawing, media_type="image/svg+xml")


def first_rows(series: Series) -> list[tuple[str, float | None, float | None]]:
    """The stamp, the energy and the temperature, as they were understood."""

    def known(value: float) -> float | None:
        return None if math.isnan(value) else value

    if series.edges:
        bills = islice(charts.bill_lines(series), _ROWS_SHOWN)
        return [(f"{bill.first} to {bill.last}", known(bill.kwh), known(bill.celsius)) for bill in bills]
    rows = zip(series.grid.times[:_ROWS_SHOWN], series.energy, series.temperature, strict=False)
    return [(str(stamp).replace("T", " "), known(energy), known(celsius)) for stamp, energy, celsius in rows]
