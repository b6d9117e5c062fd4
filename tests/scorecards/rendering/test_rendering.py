import html
import re
import subprocess
from dataclasses import replace
from datetime import date
from html.parser import HTMLParser

import numpy as np
import pytest

from app.core.rules.criteria import Criterion
from app.core.scoring.scores import Trace
from app.scorecards.drawing import charts
from app.scorecards.drawing.overview import overview_charts
from app.scorecards.findings.build import build_scorecard
from app.scorecards.findings.evidence import Amendment, Delivery
from app.scorecards.findings.overview import build_overview
from app.scorecards.findings.schema import Scorecard, Signature
from app.scorecards.rendering.html import render_html
from app.scorecards.rendering.pdf import render_pdf
from app.scorecards.sections.compose import compose
from tests import needs
from tests.scorecards.synthetic import NOW, RIVAL, VENDOR, evidence, screened, table, with_vendor


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.attributes, self.texts, self.chart_texts = [], [], [], []
        self.feed(source)
        self.text = " ".join(" ".join(self.texts).split())

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.attributes += attrs

    def handle_data(self, data):
        if self.lasttag != "style":
            (self.chart_texts if self.lasttag == "text" else self.texts).append(data)


def pdf_pages(card):
    program = needs.program("pdftotext")
    text = subprocess.run(
        [program, "-raw", "-", "-"], input=render_pdf(card), capture_output=True, check=True
    ).stdout
    return [" ".join(page.split()) for page in text.decode().split("\f")[:-1]]


@pytest.fixture(scope="module")
def crowded():
    """Every flag, many criteria and a very long name."""
    name = "Consolidated " * 6 + "W" * 60
    found = evidence(
        name=name,
        metadata=lambda i: {"site": f"Secret {i % 4}"},
        scenarios=("3:12", "12:12"),
        criteria=[
            *(Criterion(limit=limit) for limit in range(3, 9)),
            Criterion(kind="relative", benchmark="towt"),
            Criterion(kind="uncertainty"),
        ],
        public=True,
        synthetic=True,
        staged=False,
        dither=False,
        required_sample=105,
        revision=2,
        screening=["No stuck meters."],
        amendments=[Amendment(at=NOW, what="A building was excluded", reason="Its meter was replaced")],
    )
    sent = Delivery(
        software="Baseliner",
        version="4.2",
        path="A",
        confined=False,
        digest="d" * 64,
        program_digest="e" * 64,
    )
    found = with_vendor(screened(found, 10), override="Agreed " * 200, deliveries={"12:12": sent})
    card = build_scorecard(found, name, "vendor")
    return card.model_copy(
        update={"superseded_by": 3, "signature": Signature(algorithm="Ed25519", key_id="0123abcd", value="0")}
    )


def test_page_one_holds_the_verdict_every_flag_and_the_conditions_however_many(crowded):
    first, second, *_ = pdf_pages(crowded)
    assert len(crowded.flags) == 8
    for expected in (
        "Revision 3 has replaced it",
        "Fail",
        "Detectable saving",
        "Path A: run by the tester",
        *(flag.title for flag in crowded.flags),
    ):
        assert expected in first
    assert second.startswith("1. Accuracy across buildings")


def test_both_renderings_say_the_same_and_how_to_verify_it(crowded):
    for text in (Page(render_html(crowded)).text, " ".join(pdf_pages(crowded))):
        for expected in (
            "Superseded",
            "blindmeter verify",
            "0123abcd",
            "9.8.7",
            "towt 2",
            "Screened and unscreened results",
            "Site A",
            "Better at these sites",
            "these 4 sites",
        ):
            assert expected in text
        assert all(digest * 64 in text.replace(" ", "") for digest in "cde")
        assert not any(secret in text for secret in ("Hidden building", RIVAL, "Secret"))


def test_the_page_needs_no_script_and_no_other_file(crowded):
    source = render_html(crowded)
    page = Page(source)
    assert not {"script", "iframe", "img", "image"} & set(page.tags)
    assert all(
        value.startswith(("#", "data:")) for name, value in page.attributes if name.endswith(("href", "src"))
    )
    assert not re.search(r"url\(|@import", source)
    assert page.tags.count("svg") > 10


def test_the_page_fits_a_phone_and_breaks_no_content_security_rule(crowded):
    needs.module("playwright")
    from playwright.sync_api import sync_playwright

    policy = (
        "<meta http-equiv=content-security-policy content=\"default-src 'none'; style-src 'unsafe-inline'; "
        'img-src data:">'
    )
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=needs.browser())
        page, messages = browser.new_page(viewport={"width": 360, "height": 700}), []
        page.on("console", lambda message: messages.append(message.text))
        page.set_content(render_html(crowded).replace("<head>", f"<head>{policy}"))
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        assert messages == []


def test_the_two_renderings_share_one_set_of_charts_also_after_json(monkeypatch):
    drawn, draw = [], charts.to_svg
    monkeypatch.setattr(charts, "to_svg", lambda chart: drawn.append(chart) or draw(chart))
    card = build_scorecard(evidence(12, round_name="Drawn once"), VENDOR, "vendor")
    pictures = render_html(card).count('class="chart"')
    assert render_pdf(Scorecard.model_validate_json(card.model_dump_json())).startswith(b"%PDF")
    assert len(drawn) == pictures > 0


@pytest.mark.parametrize(
    "name",
    ["<script> =1+1 #panic()", "Café Ørsted $x$ *b* \\", "'+datum.x+\"{{7*7}}", "constructor", "__proto__"],
)
def test_names_stay_plain_text(name):
    found = evidence(
        20, name=name, round_name=name, dataset=name, metadata=lambda i: {"site": name * (1 + i % 2)}
    )
    card = build_scorecard(found, name, "administrator")
    page, pages = Page(render_html(card)), pdf_pages(card)
    assert "script" not in page.tags
    assert f"{name} met the requirement" in page.text
    assert name in page.chart_texts
    assert f"{name} met the requirement" in pages[0]


def test_control_characters_in_a_name_break_nothing():
    name = "Ac\x00me\x1b\u202e\n"
    card = build_scorecard(evidence(12, name=name), name, "vendor")
    assert "Ac me met the requirement" in pdf_pages(card)[0]


def field_test():
    days = np.where(np.arange(365) == 9, np.nan, 100.0)
    traces = {(name, "12:12"): Trace(date(2025, 1, 1), days, days * 1.1) for name in (VENDOR, "towt")}
    return replace(evidence(1, kind="field"), traces=traces)


EDGES = {
    "no benchmarks": (lambda: replace(evidence(12), benchmarks=[]), "Each scenario"),
    "one building": (lambda: evidence(1), "withheld"),
    "no building": (lambda: evidence(0), "no building could be tested"),
    "no submission": (lambda: evidence(12, {}), "it made no submission"),
    "all failures": (
        lambda: replace(evidence(12, {"12:12": table([1] * 12, failed=range(12))}), benchmarks=[]),
        "it predicted none",
    ),
    "perfect": (
        lambda: replace(evidence(12, {"12:12": table([0] * 12, halfwidth=1)}), benchmarks=[]),
        "100.0% of 12",
    ),
    "absurd": (lambda: evidence(12, {"12:12": table([1e300] * 12)}), "0.0% of 12"),
    "no criteria": (lambda: evidence(12, criteria=[]), "No verdict"),
    "untested scenario": (
        lambda: evidence(12, criteria=[Criterion(scenario="9:12")]),
        "no building could be tested",
    ),
    "correlation": (
        lambda: evidence(12, criteria=[Criterion(metric="r_daily", limit=0.5)]),
        "correlation of 0.5 or more",
    ),
    "practice": (lambda: evidence(12, kind="practice"), "Hidden building 0011"),
    "field": (field_test, "passed the field test"),
    "field, no submission": (lambda: evidence(1, {}, kind="field"), "failed the field test"),
}


@pytest.mark.parametrize("case", EDGES)
def test_unusual_rounds_render(case):
    make, expected = EDGES[case]
    found = make()
    card = build_scorecard(found, VENDOR, "vendor")
    source = render_html(card)
    assert expected in html.unescape(source)
    assert not re.search(r"\b(nan|inf|NaN|Infinity|undefined)\b", source)
    assert card.verdict.sentence in pdf_pages(card)[0]
    assert all(chart.svg.startswith("<svg") for chart in overview_charts(build_overview(found), "12:12"))


def test_only_the_administrators_field_report_has_charts():
    vendors, administrators = (
        Page(render_html(build_scorecard(field_test(), VENDOR, who))) for who in ("vendor", "administrator")
    )
    assert "svg" not in vendors.tags
    assert administrators.chart_texts.count("kWh a day") == 2


@pytest.mark.parametrize(("coverage", "size"), [(48, "too narrow"), (94, "about right"), (100, "too wide")])
def test_bands_around_each_reading_get_a_plain_sentence(coverage, size):
    sent = table([1] * 12)
    for row in sent.scores.values():
        row |= {"coverage": coverage, "band_width": 40, "interval_score": 60}
    card = build_scorecard(replace(evidence(12, {"12:12": sent}), benchmarks=[]), VENDOR, "vendor")
    assert f"bands are {size}: in the median building they held {coverage}.0%" in Page(render_html(card)).text


def test_the_pdf_uses_only_fonts_that_ship_with_the_product(crowded):
    fonts = set(re.findall(rb"/BaseFont ?/[A-Z]{6}\+([A-Za-z]+)", render_pdf(crowded)))
    assert fonts == {b"LiberationSans", b"DejaVuSansMono"}


@pytest.mark.parametrize("failed", [(), (3,)])
def test_failures_have_a_table_and_a_column_only_if_there_were_some(failed):
    card = build_scorecard(evidence(12, {"12:12": table([1] * 12, failed=failed)}), VENDOR, "vendor")
    tables = {b.title: b for section in compose(card).sections for b in section.blocks if b.kind == "table"}
    quantiles = tables["Quantiles of APBE (%)"]
    assert ("Failures" in [column.title for column in quantiles.columns]) == bool(failed)
    assert {len(row.cells) for row in quantiles.rows} == {len(quantiles.columns)}
    rates = [row.cells[0].text for row in tables["Failure rates"].rows] if "Failure rates" in tables else []
    assert rates == [VENDOR] * len(failed)
