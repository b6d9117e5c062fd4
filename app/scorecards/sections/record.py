"""The terms of a scorecard, and what it takes to check one."""

from app.core.series import BILLS
from app.scorecards import words
from app.scorecards.document import Block, Cell, Column, Row, Section, Table, Text
from app.scorecards.findings.schema import Scorecard

_TERMS = {
    "The test": (
        "The software was given each building's past readings and the weather of a later period. Its "
        "predictions were held against meter readings that it never saw, following Jump, Price, Granderson "
        "and Sohn, “Functional Testing Protocols for Commercial Building Efficiency Baseline Modeling "
        "Software” (Lawrence Berkeley National Laboratory)."
    ),
    "APBE": (
        "Absolute percent bias error: the gap between the predicted and the metered total, in percent of "
        "the metered total. It passes straight into a savings figure."
    ),
    "MAPE": "Mean absolute percent error: the same gap for each month or quarter, averaged.",
    "CV(RMSE)": (
        "The root mean squared error of single intervals, days, weeks or months, in percent of their mean. "
        "The protocol calls it n(RMSE)."
    ),
}
_SAMPLE_TERMS = {
    "NMBE": (
        "Normalised mean bias error: APBE with its sign, positive when the prediction is too low. "
        "Granderson and Price's relBias is its negative."
    ),
    "NMAE": "Normalised mean absolute error: the mean size of the errors, in percent of the mean load.",
    "Reference": (
        "The public benchmark towt, a regression on the time of the week and the temperature. Software is "
        "compared with it on the same building, so that the building's own change between the years cancels. "
        "The hourly and daily errors of page one are CV(RMSE), and the monthly error is MAPE."
    ),
    "Confidence interval": (
        "The range in which a figure would probably lie for all buildings like these. A verdict follows the "
        "buildings that were tested, and says when its interval reaches across the requirement."
    ),
}
_BILL_TERMS = {
    "Bills": (
        "The software was given bills with daily weather, and predicted each hidden bill. Wherever this "
        "scorecard speaks of a month, it means one bill, over its own dates. An estimated bill is joined "
        "with the next. Bills cannot show how well the software predicts hours or days."
    ),
    "Reference": (
        "The public benchmark degree-days, a regression of each bill's use per day on its heating and "
        "cooling degree-days. Software is compared with it on the same building, so that the building's own "
        "change between the years cancels. The monthly error of page one is MAPE."
    ),
}
_LIMITS = (
    "The readings that vendors get are pseudonymised, not anonymous: whoever holds some of a building's "
    "readings or bills can recognise it, and the weather reveals its city. Public data can be looked up, or "
    "be in a pre-trained model. When vendors run their own software (Path B), the test cannot rule out "
    "tuning by hand or collusion."
)


def reading(card: Scorecard) -> Section:
    terms = _TERMS | (_SAMPLE_TERMS if card.scenarios else {})
    terms |= _BILL_TERMS if card.conditions.interval_minutes == BILLS else {}
    terms |= {"What the test cannot prevent": _LIMITS}
    return Section(
        title="Terms", blocks=[Text(title=term, text=text, leads=False) for term, text in terms.items()]
    )


def provenance(card: Scorecard) -> Section:
    blocks: list[Block]
    if card.signature:
        blocks = [
            Text(
                text=(
                    "This scorecard's JSON file is signed, and its PDF is sealed and has that file inside. "
                    "Send either to the address at the foot of the page, which also says whether a later "
                    "revision has replaced it. Or get the service's public key from the test's "
                    "administrator, never from the vendor, and check the file with:"
                )
            ),
            Text(kind="command", text="blindmeter verify SCORECARD.pdf --key PUBLIC_KEY.pem", leads=False),
        ]
    else:
        blocks = [Text(text="This scorecard is not signed, so nothing proves where it came from.")]
    blocks.append(
        Table(
            title="Record",
            columns=[Column(title="Item", holds="text"), Column(title="Value", holds="text", width=3)],
            rows=_record(card),
        )
    )
    if amendments := card.conditions.amendments:
        blocks.append(
            Table(
                title="Amendments after opening",
                columns=[
                    Column(title="When", holds="text"),
                    Column(title="What", holds="text", width=1.5),
                    Column(title="Why", holds="text", width=1.5),
                ],
                rows=[
                    Row(cells=[Cell(text=words.moment(a.at)), Cell(text=a.what), Cell(text=a.reason)])
                    for a in amendments
                ],
            )
        )
    return Section(title="Provenance", blocks=blocks)


def _record(card: Scorecard) -> list[Row]:
    test, signature = card.conditions, card.signature
    versions = ", ".join(f"{name} {version}" for name, version in test.benchmark_versions.items())
    origin = (
        f"a common {test.anchor} date at each site"
        if test.common_end
        else f"the {test.anchor} of each building's readings"
    )
    entries: list[tuple[str, Cell]] = [
        ("Round", Cell(text=test.round_name, note=test.round_id or "")),
        ("Dataset", Cell(text=test.dataset)),
        ("Periods", Cell(text=f"Counted from {origin}")),
        ("Issued", Cell(text=f"{words.moment(test.issued_at)}, revision {test.revision}")),
        ("Blindmeter version", Cell(text=test.blindmeter_version)),
        ("Benchmark versions", Cell(text=versions)),
        (
            "Signing key",
            Cell(text=signature.key_id, note=signature.algorithm, mono=True) if signature else Cell(),
        ),
        ("Data digest", Cell(text=test.data_digest or "", mono=True)),
        *((flag.title, Cell(text=flag.text)) for flag in card.flags if flag.code == "override"),
    ]
    for scenario, sent in card.deliveries.items():
        sandbox = {True: ", in the sandbox", False: ", unconfined", None: ""}[sent.confined]
        when = f", {words.moment(sent.submitted_at)}" if sent.submitted_at else ""
        entries += [
            (
                f"Submission at {scenario}",
                Cell(text=f"{sent.software} {sent.version}, Path {sent.path}{sandbox}{when}"),
            ),
            ("Declared pre-training", Cell(text=sent.pretrained_on or "")),
            ("Its digest", Cell(text=sent.digest or "", mono=True)),
            ("Its program's digest", Cell(text=sent.program_digest or "", mono=True)),
        ]
    return [Row(cells=[Cell(text=label), cell]) for label, cell in entries if cell.text]
