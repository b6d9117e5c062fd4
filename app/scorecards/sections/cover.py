"""Page one: all that a reader needs in a minute."""

from collections.abc import Iterator

from app.core.statistics.precision import LEVEL
from app.scorecards import words
from app.scorecards.findings.schema import CriterionResult, Scorecard
from app.scorecards.sections import widgets
from app.scorecards.sections.document import Banner, Block, Cell, Column, Item, Items, Row, Table

_RIVALS = 5
_TILE_SIZES = (10, 25, 50)
_APBE = "APBE is how far the predicted total energy is from the metered total."


def opening(card: Scorecard) -> Iterator[Block]:
    if card.superseded_by is not None:
        text = f"Do not rely on this scorecard. Revision {card.superseded_by} has replaced it."
        yield Banner(tone="neutral", solid=True, title="Superseded", text=text)
    verdict = card.verdict
    if verdict.passed is None:
        title = "Practice" if card.conditions.kind == "practice" else "No verdict"
        yield Banner(tone="info", title=title, text=verdict.sentence, note=_context(card))
    else:
        title = "Pass" if verdict.passed else "Fail"
        yield Banner(
            tone="good" if verdict.passed else "bad", title=title, text=verdict.sentence, note=_context(card)
        )
    if card.flags:
        yield Items(
            kind="flags", items=[Item(label=f.title, value=words.shortened(f.text, 300)) for f in card.flags]
        )


def _context(card: Scorecard) -> str:
    """How firm the verdict is, and whether any public model would have done better."""
    criteria, notes = card.verdict.criteria, []
    deciding = [c.result.clear for c in criteria if c.result.met == card.verdict.passed]
    if criteria and not (all(deciding) if card.verdict.passed else any(deciding)):
        notes.append(
            "This is within sampling noise: other buildings like these could give the opposite verdict."
        )
    names = list(criteria[0].benchmarks) if criteria else []
    if names:
        passing = sum(all(c.benchmarks[name].met for c in criteria) for name in names)
        kind = "other" if card.role == "benchmark" else "public"
        notes.append(
            f"{passing or 'None'} of the {len(names)} {kind} benchmarks would pass."
            if len(names) > 1
            else f"The {kind} benchmark would {'' if passing else 'not '}pass."
        )
    if "APBE" in card.verdict.sentence:
        notes.append(_APBE)
    return " ".join(notes)


def results(card: Scorecard) -> Iterator[Block]:
    if card.verdict.criteria:
        yield Table(
            title="Requirements",
            columns=[
                Column(title="Requirement", holds="text", width=3.3),
                Column(holds="bar", width=1.6),
                Column(title="Reached", width=1.25),
                Column(title="Buildings", width=1.35),
                Column(title="Result", width=1.15),
            ],
            rows=[_requirement(entry) for entry in card.verdict.criteria],
            note=(
                f"The upright mark is the requirement. Black lines and small figures are {LEVEL:g}% "
                "confidence intervals. A building that was not predicted is a failure, and counts as the "
                "worst result."
            ),
            stacks=True,
        )
    if card.main.buildings:
        yield _standing(card)
        yield from _savings(card)


def _requirement(entry: CriterionResult) -> Row:
    criterion, result = entry.criterion, entry.result
    target = criterion.share if criterion.kind == "share" else None
    note = words.capital(result.finding or "") if result.finding != "sound" else ""
    if not note and result.applicable and not result.clear:
        note = "Within noise"
    return Row(
        cells=[
            Cell(
                text=entry.requirement,
                note=f"{criterion.scenario} · {words.scenario_in_words(criterion.scenario)}",
            ),
            widgets.bar(result.reached, True, target) if criterion.kind != "relative" else Cell(),
            widgets.reached(criterion, result),
            Cell(
                text=f"{entry.buildings:,}"
                if result.count is None
                else f"{result.count:,} of {entry.buildings:,}"
            ),
            Cell(text="Met" if result.met else "Not met", tone="good" if result.met else "bad", note=note),
        ]
    )


def _standing(card: Scorecard) -> Table:
    main = card.main
    own, *rivals = main.models
    rows = [Row(cells=[widgets.name(own.name), *widgets.standing_cells(card, own)], own=True)]
    columns = [widgets.MODEL, *widgets.standing_columns(card)]
    notes = [widgets.resampled(main.resampling)]
    if rivals:
        columns.append(
            Column(title=f"This {'software' if card.role == 'vendor' else 'model'}, by comparison", width=2.1)
        )
        rows[0].cells.append(Cell())
        for rival in rivals[:_RIVALS]:
            verdict = widgets.finding(rival.comparisons.get(card.headline.metric))
            rows.append(Row(cells=[widgets.name(rival.name), *widgets.standing_cells(card, rival), verdict]))
        notes.insert(
            0, "“Better” and “worse” weigh every building, and are said only if chance is an unlikely cause."
        )
    if len(rivals) > _RIVALS:
        notes.insert(0, f"These are the strongest {_RIVALS} of {len(rivals)} benchmarks.")
    if not card.verdict.criteria:
        notes.append(widgets.INTERVALS)
    title = (
        f"Standing against the public benchmarks at {main.scenario}"
        if rivals
        else f"Accuracy at {main.scenario}"
    )
    return Table(title=title, columns=columns, rows=rows, note=" ".join(notes), stacks=True)


def _savings(card: Scorecard) -> Iterator[Block]:
    own = card.main.models[0]
    if own.savings is None or own.failures == card.main.buildings:
        return
    single = own.savings.single.value
    items = [Item(label="One building", value="None" if single is None else words.number(single, "%"))]
    items += [
        Item(label=f"Portfolio of {p.size}", value=words.number(p.bound, "%"))
        for p in own.savings.portfolios
        if p.size in _TILE_SIZES
    ]
    note = (
        "A smaller saving cannot be told from the software's own error. To be measured to within half its "
        "size, a saving must be twice as large."
    )
    if single is not None and any(
        (p.bound or 0) > single for p in own.savings.portfolios if p.size in _TILE_SIZES
    ):
        note += " A portfolio can do worse than one building: a large one can outweigh the rest."
    if own.failures:
        note += f" The portfolios leave out {words.counted(own.failures, 'failure')}."
    title = f"Smallest saving it can resolve, at {card.conditions.confidence:g}% confidence"
    yield Items(kind="tiles", title=title, items=items, note=note)


def software(card: Scorecard) -> str:
    if card.role == "benchmark":
        version = card.conditions.benchmark_versions.get(card.subject)
        return "Public benchmark" + (f", version {version}" if version else "")
    names = dict.fromkeys(f"{sent.software} {sent.version}" for sent in card.deliveries.values())
    unnamed = any(result.models[0].submitted for result in card.scenarios)
    return words.listed(names) or ("Software not named" if unnamed else "No submission")


def conditions(card: Scorecard) -> Items:
    test, deliveries = card.conditions, list(card.deliveries.values())
    interval = {60: "Hourly", 1440: "Daily"}.get(test.interval_minutes, f"{test.interval_minutes}-minute")
    paths = {"A": "Path A: run by the tester", "B": "Path B: run by the vendor"}
    path = "; ".join(paths[p] for p in sorted({d.path for d in deliveries}))
    if card.role == "benchmark":
        path = "Run by Blindmeter"
    items = [
        Item(label="Dataset", value=words.shortened(test.dataset, 80), note=f"{interval} readings"),
        Item(
            label="Scenarios",
            value=words.listed([s.scenario for s in card.scenarios] or test.scenarios),
            note="Months trained : predicted",
        ),
    ]
    if card.scenarios:
        rules = f", after {words.counted(len(test.screening), 'screening rule')}" if test.screening else ""
        items += [
            Item(
                label="Buildings tested",
                value=_by_scenario([s.buildings for s in card.scenarios]),
                note=f"Of {test.dataset_buildings:,} in the dataset{rules}",
            ),
            Item(
                label="Failures",
                value=_by_scenario([s.models[0].failures for s in card.scenarios]),
                note=_missing(card) or "Buildings not predicted",
            ),
        ]
    given = words.listed(["temperature", *(name.replace("_", " ") for name in test.disclosed)])
    items += [
        Item(label="Software", value=words.shortened(software(card), 80), note=path),
        Item(label="Disclosed", value=words.shortened(words.capital(given), 120)),
        *(
            Item(label=label, value=words.moment(at))
            for label, at in (("Opened", test.opened_at), ("Closed", test.closed_at))
            if at
        ),
    ]
    return Items(kind="facts", title="Conditions", items=items)


def _by_scenario(counts: list[int]) -> str:
    if len(counts) > 1 and len(set(counts)) == 1:
        return f"{counts[0]:,} in each scenario"
    return words.listed(f"{count:,}" for count in counts)


def _missing(card: Scorecard) -> str:
    absent = [s.scenario for s in card.scenarios if not s.models[0].submitted]
    return f"No submission at {words.listed(absent)}" if absent else ""
