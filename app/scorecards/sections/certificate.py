"""A certificate: one page that says who tested what, and one on how to check it and what it means."""

from app.core.models.controls import reference_for
from app.core.series import BILLS
from app.core.statistics.precision import LEVEL
from app.scorecards import words
from app.scorecards.document import (
    Banner,
    Block,
    Cell,
    Column,
    Document,
    Item,
    Items,
    Row,
    Section,
    Table,
    Text,
)
from app.scorecards.findings.certificate import Certificate

_MEANING = {
    "The test": (
        "The software was given each building's past readings and the weather of a later period. Its "
        "predictions were held against meter readings that it never saw. The requirements were fixed first."
    ),
    "What it covers": (
        "This version of the software, on buildings like these. It is no guarantee for any one building. "
        "Figures from different datasets cannot be compared, as some buildings are far harder to predict."
    ),
    "The figures": (
        "The reference is the public model {reference}, run on the same buildings: an error under 1× is "
        "better than its error. APBE is how far the predicted total energy is from the metered total. "
        "CV(RMSE) and MAPE measure the error of single {periods}. Scenario 12:12 has 12 months of training, "
        "and 12 that are predicted."
    ),
    "The evidence": "The registry's entry links to the full scorecard, whose signature is given above.",
}


def certificate(signed: Certificate, address: str) -> Document:
    """`address` is where it is checked."""
    validity = f"Valid until {words.day(signed.valid_until)}, unless it is withdrawn or replaced before then."
    flags = [Item(label=flag.title, value=words.shortened(flag.text, 300)) for flag in signed.flags]
    cover: list[Block] = [
        Banner(tone="good", title="Pass", text=signed.sentence, note=f"{validity} {signed.caveat}"),
        *([Items(kind="flags", items=flags)] if flags else []),
        _test(signed),
        *([_figures(signed)] if signed.figures else []),
        _requirements(signed),
    ]
    periods = "bills" if signed.interval_minutes == BILLS else "hours, days or months"
    said = {"reference": reference_for(signed.interval_minutes), "periods": periods}
    meaning: list[Block] = [
        Text(title=term, text=text.format(**said), leads=False) for term, text in _MEANING.items()
    ]
    return Document(
        noun="certificate",
        kind="Certificate of prequalification",
        title=words.shortened(f"{signed.software} {signed.version}", 160),
        subtitle=f"Baseline software of {signed.vendor}",
        edition=f"Valid until {words.day(signed.valid_until)}",
        confidential="",
        footer=f"{words.shortened(signed.vendor, 60)} · Issued {words.moment(signed.issued_at)}",
        cover=cover,
        sections=[_checking(signed, address), Section(title="What it means", blocks=meaning)],
    )


def _test(signed: Certificate) -> Items:
    data = signed.data
    attempt = f"The vendor's attempt {signed.attempt}" if signed.attempt else ""
    items = [
        Item(label="Tested by", value=signed.issuer or "The service at the address below"),
        Item(label="Tested on", value=words.day(signed.tested_on), note=attempt),
        Item(label="Valid until", value=words.day(signed.valid_until)),
        Item(label="Standard", value=signed.standard_in_words),
        Item(label="Buildings", value=f"{signed.buildings:,}", note=data.uses_in_words),
        Item(label="Fuel", value=data.fuel_in_words),
        Item(label="Years", value=data.years, note=words.readings(signed.interval_minutes)),
        Item(label="Method", value="Blind test", note=signed.path_in_words),
    ]
    return Items(kind="facts", title="The test", items=items)


def _figures(signed: Certificate) -> Items:
    return Items(
        kind="tiles",
        title=f"Headline figures for {words.scenario_in_words(signed.scenario)}",
        items=[
            Item(label=figure.label, value=figure.text, note=figure.interval) for figure in signed.figures
        ],
        note=f"Small figures are {LEVEL:g}% confidence intervals.",
    )


def _requirements(signed: Certificate) -> Table:
    met = Cell(text="Met", tone="good")
    return Table(
        title="Requirements",
        columns=[
            Column(title="Requirement", holds="text", width=5),
            Column(title="Scenario"),
            Column(title="Reached", width=1.6),
            Column(title="Result"),
        ],
        rows=[
            Row(cells=[Cell(text=one.text), Cell(text=one.scenario), Cell(text=one.reached), met])
            for one in signed.requirements
        ],
    )


def _checking(signed: Certificate, address: str) -> Section:
    record = {
        "Registry entry": signed.entry_id,
        "Scorecard revision": str(signed.revision),
        "Scorecard signature": signed.scorecard_signature,
        "Data digest": signed.data_digest,
        "Signing key": signed.signature and signed.signature.key_id,
    }
    return Section(
        title="How to check this certificate",
        blocks=[
            Text(
                text="Scan the QR code or open the address below, and make sure that it belongs to the "
                "issuer. It needs no account, and says whether the certificate has expired or been "
                "withdrawn. Send this PDF to the same page to learn that nothing in it was changed."
            ),
            Text(kind="command", text=address, leads=False),
            Text(text="With the issuer's public key, the seal can also be checked on your own computer:"),
            Text(kind="command", text="blindmeter verify CERTIFICATE.pdf --key PUBLIC_KEY.pem", leads=False),
            Table(
                title="Record",
                columns=[Column(title="Item", holds="text"), Column(title="Value", holds="text", width=3)],
                rows=[Row(cells=[Cell(text=k), Cell(text=v, mono=True)]) for k, v in record.items() if v],
            ),
        ],
    )
