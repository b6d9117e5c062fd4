"""Results for parts of the sample: by metadata, by screening and, in practice rounds, by building."""

from collections.abc import Iterator

from app.core.scoring.scores import METRICS
from app.core.series import BILLS
from app.scorecards import words
from app.scorecards.document import (
    Block,
    Cell,
    Column,
    Figure,
    Row,
    Section,
    Table,
    Text,
    panel_width,
)
from app.scorecards.drawing import charts
from app.scorecards.findings.model_study import MIN_GROUP
from app.scorecards.findings.schema import Breakdown, Scorecard
from app.scorecards.sections import widgets

_BOXED_GROUPS = 6
_LISTED_BUILDINGS = 150


def breakdowns(card: Scorecard) -> Section | None:
    if not card.breakdowns:
        return None
    lead = (
        f"Results at {card.main.scenario}. Small groups have wide intervals, so a gap between two groups may "
        "be chance."
    )
    if card.audience != "administrator":
        lead += f" Groups of under {MIN_GROUP} buildings are merged."
    if not all(breakdown.named for breakdown in card.breakdowns):
        lead += (
            " Letters stand for metadata that was not disclosed, and run from the best result to the worst."
        )
    blocks: list[Block] = [Text(text=lead)]
    for breakdown in card.breakdowns:
        blocks += [_breakdown(card, breakdown), *_box_plots(card, breakdown)]
    return Section(title="Results by group", blocks=blocks)


def _box_plots(card: Scorecard, breakdown: Breakdown) -> Iterator[Figure]:
    """The 2016 paper's figures 8 and 9."""
    largest = sorted(breakdown.groups, key=lambda group: -group.buildings)[:_BOXED_GROUPS]
    groups, drawn = [group for group in breakdown.groups if group in largest], []
    for metric in groups[0].spreads:
        boxes = [
            charts.Box(f"{words.shortened(group.label, 24)}: {name}", name == card.subject, spread)
            for group in groups
            for name, spread in group.spreads[metric].items()
        ]
        if boxes:
            ends = charts.box_range(boxes, metric)
            drawn.append(charts.box_plots(METRICS[metric].label, panel_width(2), boxes, metric, *ends))
    note = "Boxes span the middle half of a group's buildings, and whiskers the 10th to the 90th percentile."
    if len(groups) < len(breakdown.groups):
        note += f" The {len(groups)} largest groups are drawn."
    if drawn:
        yield Figure(
            title=f"Bias and spread by {breakdown.title.lower()}", charts=drawn, columns=2, note=note
        )


def _breakdown(card: Scorecard, breakdown: Breakdown) -> Table:
    rivals = [Column(title=f"{model.name}, within the limit", width=1.4) for model in card.main.models[1:2]]
    rows = [
        Row(
            cells=[
                Cell(text=words.shortened(group.label, 80)),
                Cell(text=f"{group.buildings:,}"),
                *widgets.standing_cells(card, group.models[0]),
                *(widgets.standing_cells(card, rival)[1] for rival in group.models[1:]),
            ]
        )
        for group in breakdown.groups
    ]
    by_site = sum(group.by_site for group in breakdown.groups)
    note = (
        f"Resampled by site in the {words.counted(by_site, 'group')} with enough sites, and by building "
        "in any other."
        if by_site
        else "Resampled by building."
    )
    return Table(
        title=f"By {breakdown.title.lower()}",
        columns=[
            Column(title=breakdown.title, holds="text", width=2.2),
            Column(title="Buildings", width=0.9),
            *widgets.standing_columns(card),
            *rivals,
        ],
        rows=rows,
        note=f"{widgets.INTERVALS} {note}",
    )


def screening(card: Scorecard) -> Section | None:
    compared = [(result, result.unscreened) for result in reversed(card.scenarios) if result.unscreened]
    if not compared and not card.conditions.screening:
        return None
    blocks: list[Block] = [Text(text="The results hold for buildings that pass the same screening.")]
    blocks += [
        Text(title=f"Rule {i}", text=rule, leads=False) for i, rule in enumerate(card.conditions.screening, 1)
    ]
    rows = [
        Row(
            cells=[
                widgets.name(kept.name),
                *widgets.standing_cells(card, kept)[1:3],
                *widgets.standing_cells(card, every)[1:3],
            ],
            own=index == 0,
            heading=""
            if index
            else (
                f"{result.scenario} · {result.buildings:,} buildings after screening, {everyone.buildings:,} "
                "before"
            ),
        )
        for result, everyone in compared
        for index, (kept, every) in enumerate(zip(result.models, everyone.models, strict=False))
    ]
    if rows:
        titles = [column.title for column in widgets.standing_columns(card)[1:3]]
        columns = [
            Column(title=f"{side}: {title[0].lower()}{title[1:]}", width=1.5)
            for side in ("Screened", "Unscreened")
            for title in titles
        ]
        note = f"Only the screened buildings count in the verdict. {widgets.INTERVALS}"
        blocks.append(
            Table(
                title="Screened and unscreened results",
                columns=[widgets.MODEL, *columns],
                rows=rows,
                note=note,
            )
        )
    if hidden := [result.scenario for result, everyone in compared if not everyone.models]:
        text = (
            f"Unscreened results at {words.listed(hidden)} are withheld: they would reveal the scores of "
            f"fewer than {MIN_GROUP} buildings."
        )
        blocks.append(Text(text=text, leads=False))
    return Section(title="Screening", blocks=blocks)


def feedback(card: Scorecard) -> Section | None:
    if not card.feedback:
        return None
    main = card.headline.scenario
    others = [result.scenario for result in widgets.tested(card) if result.scenario != main][:3]
    spread = "cvrmse_monthly" if card.conditions.interval_minutes == BILLS else "cvrmse_daily"
    shown = [
        *((main, metric) for metric in ("nmbe", "mape_monthly", spread)),
        *((scenario, "nmbe") for scenario in others),
    ]
    rows = []
    for entry in card.feedback[:_LISTED_BUILDINGS]:
        cells = [
            Cell(
                text="Failed"
                if scenario in entry.failures
                else words.number(entry.scores.get(scenario, {}).get(metric))
            )
            for scenario, metric in shown
        ]
        reason = words.shortened("; ".join(dict.fromkeys(entry.failures.values())), 120)
        rows.append(Row(cells=[Cell(text=entry.building, note=reason), *cells]))
    extent = (
        f"These are the worst {len(rows)} of {len(card.feedback):,}. "
        if len(rows) < len(card.feedback)
        else ""
    )
    lead = (
        f"A practice round shows each building's scores, which a real round never does. {extent}The JSON has "
        "every metric for every building."
    )
    table = Table(
        title=f"Worst first, by {words.size_label(card.headline.metric)} at {main}",
        columns=[
            Column(title="Building", holds="text", width=2),
            *(Column(title=f"{words.axis_title(m)} at {s}") for s, m in shown),
        ],
        rows=rows,
    )
    return Section(title="Each building", blocks=[Text(text=lead), table])
