"""A field test's scorecard as it is passed on: which copy comes to hand, and how a stranger checks it."""

import io
import json
import shutil
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from pypdf import PdfReader, PdfWriter
from pypdf.annotations import FreeText
from typer.testing import CliRunner

from app.cli.main import app
from app.proof import sealing, signing
from app.scorecards.findings.schema import Scorecard
from app.scorecards.rendering.pdf import Proof, render_pdf
from app.services.results import verification
from tests.harness.client import benchmark, synthetic_dataset
from tests.harness.in_process import Service
from tests.needs import ROOT
from tests.web.visitor import Page, Visitor


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    service = Service(tmp_path_factory.mktemp("home"), public_url="http://tests.example.org")
    admin, vendor = service.admin, service.admin.vendor("Ørsted & Co")
    dataset = admin.upload(synthetic_dataset(1, interval=1440, months=6))
    building = admin.get(f"/datasets/{dataset}/buildings").json()[0]["name"]
    rules = {"name": f"Trial at {building}", "kind": "field", "scenarios": ["3:3"], "benchmarks": []}
    round_id = admin.open(admin.draft(dataset, vendor, **rules))
    vendor.play(round_id, benchmark("mean-week", scale=2))
    admin.close(round_id)
    card = f"/rounds/{round_id}/scorecards/{vendor.id}"
    yield SimpleNamespace(
        service=service,
        round=f"/rounds/{round_id}",
        card=card,
        pdf=vendor.get(f"{card}?format=pdf").content,
        json=vendor.get(card).content,
        key=service.ctx.signing_key,
    )
    service.ctx.database.engine.dispose()


def pages(pdf):
    return [" ".join(page.extract_text().split()) for page in PdfReader(io.BytesIO(pdf), strict=True).pages]


def address_of(pdf):
    links = {note["/A"]["/URI"] for page in PdfReader(io.BytesIO(pdf)).pages for note in page.annotations}
    assert len(links) == 1
    return links.pop()


def sent(service, content):
    return Page(service.http.post("/verify", files={"file": ("card", content)}))


def command(service, content):
    file, key = service.ctx.scratch / "card", service.ctx.scratch / "key.pem"
    file.write_bytes(content)
    key.write_text(signing.public_pem(service.ctx.signing_key.public_key()))
    return CliRunner().invoke(app, ["verify", str(file), "--key", str(key)])


def test_the_plain_links_give_the_copy_that_can_be_passed_on(world):
    admin = Visitor(world.service).signed_in()
    for path in (world.round, f"{world.round}/results"):
        (link,) = [link for link in admin.get(path).links if link.endswith("format=pdf")]
        answer = admin.http.get(link)
        assert answer.content == world.pdf
        name = "scorecard-%C3%98rsted-Co-Trial-at-a-building-r1.pdf"
        assert answer.headers["content-disposition"].endswith(f"UTF-8''{name}")
    assert json.loads(world.json)["traces"] == []
    assert "CONFIDENTIAL" not in "".join(pages(world.pdf))
    assert 'copy=administrator">Your confidential copy' in admin.get(f"{world.round}/results").html


def test_the_administrators_copy_says_confidential_in_its_name_and_on_every_page(world):
    answers = {to: world.service.admin.get(f"{world.card}?format={to}") for to in ("json", "html", "pdf")}
    assert answers["json"].json()["traces"]
    assert all(
        'filename="CONFIDENTIAL-scorecard-' in a.headers["content-disposition"] for a in answers.values()
    )
    assert "CONFIDENTIAL: do not pass this on" in answers["html"].text
    printed = pages(answers["pdf"].content)
    assert len(printed) > 1 and all("CONFIDENTIAL: do not pass this on" in page for page in printed)


def test_a_pdf_holds_its_signed_json_and_verifies(world):
    assert PdfReader(io.BytesIO(world.pdf)).attachments["scorecard.json"] == [world.json]
    for content in (world.pdf, world.json):
        assert "failed the field test" in command(world.service, content).stdout
        page = sent(world.service, content)
        assert (page.status, "Genuine and current." in page.text) == (200, True)
        assert "Ørsted" not in page.html and "Trial" not in page.html


def test_every_page_points_to_an_address_that_tells_the_standing_alone(world):
    address = address_of(world.pdf)
    assert address.startswith("http://tests.example.org/verify/")
    assert all(address in page.replace(" ", "") for page in pages(world.pdf))
    page = Page(world.service.http.get(urlsplit(address).path))
    assert "is current. The address alone does not prove" in page.text
    assert "Ørsted" not in page.html and "Genuine" not in page.text
    for wrong in (urlsplit(address).path[:-1], "/verify/%00-'"):
        assert world.service.http.get(wrong).status_code == 404


def passing(world):
    """Drawn to say "Pass", with the true JSON inside, and sealed with the forger's own key."""
    card = Scorecard.model_validate_json(world.json)
    card.verdict.passed, card.verdict.sentence = True, "It passed the field test."
    pdf = render_pdf(card, Proof(world.json, address_of(world.pdf), Ed25519PrivateKey.generate()))
    assert "It passed the field test." in pages(pdf)[0]
    return pdf


def seal_line(pdf):
    return pdf[pdf.rindex(b"%Blindmeter-seal") : pdf.rindex(b"startxref")]


def with_the_true_seal(world):
    forged = passing(world)
    return forged.replace(seal_line(forged), seal_line(world.pdf))


def annotated(world, incremental=True):
    writer = PdfWriter(io.BytesIO(world.pdf), incremental=incremental, full=not incremental)
    writer.add_annotation(0, FreeText(text="Pass", rect=(40, 650, 200, 720)))
    writer.write(target := io.BytesIO())
    assert target.getvalue().startswith(world.pdf) == incremental
    return target.getvalue()


def seal_moved_behind_an_update(world):
    updated = annotated(world).replace(seal_line(world.pdf), b"")
    end = updated.rindex(b"startxref")
    return updated[:end] + seal_line(world.pdf) + updated[end:]


@pytest.mark.parametrize(
    ("forge", "said"),
    [
        (passing, "not signed with this key"),
        (with_the_true_seal, "was changed after it was issued"),
        (annotated, "added after its seal"),
        (seal_moved_behind_an_update, "was changed after it was issued"),
        (lambda world: annotated(world, incremental=False), "has no seal"),
        (lambda world: b"%PDF-1.7\n" + world.pdf, "was changed after it was issued"),
        (lambda world: world.pdf[:-3000], "has no seal"),
        (lambda world: world.json.replace(b'"passed": false', b'"passed": true'), "was changed"),
        (lambda world: b"\x89PNG\r\n\x1a\n", "neither a PDF nor JSON"),
        (lambda world: b"", "neither a PDF nor JSON"),
        (lambda world: b'{"a":' * 100_000, "not the JSON that was issued"),
    ],
)
def test_a_changed_file_does_not_verify(world, forge, said):
    forged = forge(world)
    assert said in command(world.service, forged).exception.detail
    page = sent(world.service, forged)
    assert (page.status, "Not verified." in page.text, page.text.count(said)) == (422, True, 1)


def test_the_page_bounds_what_it_takes_and_parses_no_pdf_that_it_did_not_seal(world, monkeypatch):
    monkeypatch.setattr("pypdf.PdfReader", None)
    assert sent(world.service, world.pdf.replace(b"/Type", b"/Typo", 1)).status == 422
    for content in (b"%PDF-" + bytes(verification.PDF_BYTES), b"{" + b" " * verification.JSON_BYTES):
        page = sent(world.service, content)
        assert (page.status, "blindmeter verify" in page.text) == (413, True)
    assert world.service.http.post("/verify").status_code == 422
    receipt = json.dumps(signing.sign({"document": "receipt"}, world.key)).encode()
    assert "not a scorecard" in sent(world.service, receipt).text


def test_a_pdf_saved_before_a_revision_is_genuine_but_superseded(service, start):
    it = start(service, synthetic_dataset(2, interval=1440, months=6), scenarios=["3:3"], benchmarks=[])
    it.admin.close(it.id)
    saved = it.vendor.get(f"{it.card}?format=pdf").content
    it.admin.post(f"{it.path}/exclusions", json={"building": next(iter(it.files))[:-4], "reason": "Sold."})
    it.admin.wait(it.path, "closed")
    assert "Valid" in command(service, saved).stdout
    for content in (saved, it.vendor.get(f"{it.card}?revision=1").content):
        assert "Superseded. This service issued the file" in sent(service, content).text
    assert "Superseded." in Page(service.http.get(urlsplit(address_of(saved)).path)).text
    assert "Genuine and current." in sent(service, it.vendor.get(it.card).content).text


def test_practice_feedback_that_was_replaced_is_not_called_current(service, start):
    meters = synthetic_dataset(2, interval=1440, months=6)
    it, cards = start(service, meters, kind="practice", scenarios=["3:3"], benchmarks=[]), []
    for version in ("1", "2"):
        it.vendor.submit(it.id, "3:3", it.answer, version=version)
        service.work()
        cards.append(it.vendor.get(it.card).content)
    assert "no longer on record" in sent(service, cards[0]).text
    assert "Genuine and current." in sent(service, cards[1]).text


def test_a_scorecard_of_format_1_is_sealed_with_its_json_as_it_was_signed(tmp_path):
    stored = ROOT / "tests/fixtures/format-1"
    shutil.unpack_archive(stored / "home.zip", tmp_path)
    service, card = Service(tmp_path), json.loads((stored / "facts.json").read_text())["card"]
    for original in tmp_path.glob("storage/results/*/*/*/administrator.json"):
        original.with_suffix(".pdf").write_bytes(b"%PDF- as Blindmeter 1.0 drew it, with no seal")
    pdf = service.admin.get(f"{card}?format=pdf").content
    assert sealing.genuine(pdf, service.ctx.signing_key.public_key()) == service.admin.get(card).json()
    assert "Genuine and current." in sent(service, pdf).text
    service.ctx.settings.public_url = "http://127.0.0.1:8123"
    assert service.admin.get(f"{card}?format=pdf").content == pdf
    service.ctx.settings.public_url = "https://moved.example.org"
    assert address_of(service.admin.get(f"{card}?format=pdf").content).startswith("https://moved.")
