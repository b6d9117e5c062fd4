"""What opens and closes page one: the verdict, its flags and the conditions of the test."""

from collections import Counter
from collections.abc import Iterator

from app.core.statistics.verdicts import stands
from app.proof.records import Ending
from app.scorecards import words
from app.scorecards.document import Banner, Block, Item, Items
from app.scorecards.findings.evidence import Conditions
from app.scorecards.findings.schema import Scorecard

_ENDINGS: dict[Ending, str] = {
    "passed": "passed",
    "failed": "failed",
    "unfinished": "was left unfinished",
    "no_verdict": "ended without a verdict",
    "void": "was voided by the tester",
    "open": "was still under way",
}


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
    if card.conditions.attempt:
        notes.append(attempt(card.conditions))
    deciding = [c.result.clear for c in criteria if c.result.met == card.verdict.passed]
    if criteria and not (all(deciding) if card.verdict.passed else any(deciding)):
        notes.append(
            "This is within sampling noise: other buildings like these could give the opposite verdict."
        )
    names = list(criteria[0].benchmarks) if criteria else []
    if names:
        passing = sum(all(stands(c.benchmarks[name]) for c in criteria) for name in names)
        kind = "other" if card.role == "benchmark" else "public"
        notes.append(
            f"{passing or 'None'} of the {len(names)} {kind} benchmarks would pass."
            if len(names) > 1
            else f"The {kind} benchmark would {'' if passing else 'not '}pass."
        )
        if any(c.benchmarks[name].finding == "absent" for c in criteria for name in names):
            notes.append("That leaves aside the intervals of those that state none.")
    if card.controls:
        caught = sum(not control.passed for control in card.controls)
        count = "all" if caught == len(card.controls) else f"{caught or 'none'} of the"
        notes.append(f"The test caught {count} {len(card.controls)} deliberately faulty models.")
    if card.conditions.kind == "field" and "APBE" in card.verdict.sentence:
        notes.append("APBE is how far the predicted total energy is from the metered total.")
    return " ".join(notes)


def attempt(test: Conditions) -> str:
    """The public copy has the number alone."""
    counts = Counter(earlier.ending for earlier in test.earlier_attempts)
    said = f"This is the vendor's attempt {test.attempt}."
    if len(test.earlier_attempts) == 1:
        return f"{said} Attempt 1 {_ENDINGS[test.earlier_attempts[0].ending]}."
    endings = (f"{n} {_ENDINGS[end].replace('was', 'were' if n > 1 else 'was')}" for end, n in counts.items())
    return f"{said} Of the earlier ones, {words.listed(endings)}." if counts else said


def software(card: Scorecard) -> str:
    if card.role == "benchmark":
        version = card.conditions.benchmark_versions.get(card.subject)
        return "Public benchmark" + (f", version {version}" if version else "")
    names = dict.fromkeys(f"{sent.software} {sent.version}" for sent in card.deliveries.values())
    unnamed = any(result.models[0].submitted for result in card.scenarios)
    return words.listed(names) or ("Software not named" if unnamed else "No submission")


def conditions(card: Scorecard) -> Items:
    test, deliveries = card.conditions, list(card.deliveries.values())
    paths = {"A": "Path A: run by the tester", "B": "Path B: run by the vendor"}
    path = "; ".join(paths[p] for p in sorted({d.path for d in deliveries}))
    if card.role == "benchmark":
        path = "Run by Blindmeter"
    items = [
        Item(
            label="Dataset",
            value=words.shortened(test.dataset, 80),
            note=words.readings(test.interval_minutes),
        ),
        Item(
            label="Scenarios",
            value=words.listed([s.scenario for s in card.scenarios] or test.scenarios),
            note="Months trained : predicted",
        ),
    ]
    if card.building:
        items.insert(0, Item(label="Building", value=words.shortened(card.building, 120)))
    if card.scenarios:
        rules = f", after {words.counted(len(test.screening), 'screening rule')}" if test.screening else ""
        items += [
            Item(
                label="Buildings tested",
                value=_by_scenario([s.buildings for s in card.scenarios]),
                note=f"Of {test.dataset_buildings:,} in the dataset{rules}",
            ),
        ]
    if declared := list(dict.fromkeys(d.pretrained_on for d in deliveries if d.pretrained_on)):
        value = words.shortened("; ".join(declared), 120)
        items.append(Item(label="Pre-trained on", value=value, note="As the vendor declared"))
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
