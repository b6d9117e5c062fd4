"""From a pass to an entry and out again, and what the public can learn on the way."""

import io
import json
import re
from datetime import timedelta
from types import SimpleNamespace

import pytest
from pypdf import PdfReader
from typer.testing import CliRunner

from app.cli.main import app as cli
from app.core.series import add_months
from app.core.synthetic import portfolio
from app.db.base import now
from app.formats import packages
from app.runtime import audit
from app.services.operations import backup
from tests.harness.client import answers, benchmark, zipped
from tests.harness.in_process import Service
from tests.web.visitor import Visitor

OWNER = "Northgrid"
"""It stands in every text that an administrator or the owner's files can supply."""
RULES = {"scenarios": ["12:12"], "benchmarks": ["towt"], "criteria": [{"kind": "failures"}]}


def meters(uses, **metadata):
    buildings = [
        (name, series, {"site": f"{OWNER} {'north' if i % 2 else 'south'}", "use_type": use, **metadata})
        for i, ((name, series, _), use) in enumerate(
            zip(portfolio(len(uses), interval=1440), uses, strict=True)
        )
    ]
    packages.write_meters(target := io.BytesIO(), buildings)
    return target.getvalue()


def passed(service, uses=("Office",) * 4, metadata=None, **rules):
    admin = service.admin
    dataset = admin.upload(meters(uses, **metadata or {}), synthetic=True)
    vendor = admin.vendor("Acme", email="acme@test.example")
    round_id = admin.open(admin.draft(dataset, vendor, **RULES | rules))
    vendor.play(round_id, benchmark("mean-week"))
    admin.close(round_id)
    return SimpleNamespace(
        admin=admin, vendor=vendor, id=round_id, path=f"/rounds/{round_id}/listings/{vendor.id}"
    )


def enter(it, revision=1, **approval):
    it.vendor.post(f"{it.path}/consent", json={"revision": revision})
    return it.admin.post(f"{it.path}/approval", json=approval).json()["entry_id"]


def entries(service):
    return service.nobody.get("/registry").json()["entries"]


def certificate(service, entry_id):
    return service.nobody.get(f"/registry/{entry_id}/certificate?format=json").content


def checked(service, signed):
    """What /verify says of the file, and of its address."""
    visitor, document = Visitor(service), json.loads(signed)
    by_address = visitor.get(f"/verify/{document['entry_id']}-{document['revision']}")
    return visitor.upload("/verify", "certificate.json", signed).text, by_address.text


def assert_ended(service, signed, saying):
    entry_id = json.loads(signed)["entry_id"]
    assert entry_id not in service.nobody.get("/registry").text
    for end in ("", "/certificate", "/scorecard"):
        never = service.nobody.get(f"/registry/reg_none{end}", 404).json()
        assert service.nobody.get(f"/registry/{entry_id}{end}", 404).json() == never
    for answer in checked(service, signed):
        assert saying in answer
        assert "Acme" not in answer


def pdf_text(data):
    return " ".join(" ".join(page.extract_text() for page in PdfReader(io.BytesIO(data)).pages).split())


@pytest.fixture(autouse=True)
def _quick(undrawn):
    pass


def test_an_entry_needs_a_pass_consent_and_approval(either_service):
    service = either_service
    it = passed(service)
    shown = it.vendor.get(it.path).json()
    previewed = it.vendor.get(f"{it.path}/scorecard").content
    assert shown["status"] == "eligible"
    assert "has not consented" in it.admin.post(f"{it.path}/approval", 409).text
    it.admin.post(f"{it.path}/consent", 403, json={"revision": 1})
    assert "now at revision 1" in it.vendor.post(f"{it.path}/consent", 409, json={"revision": 2}).text
    for _ in range(2):
        assert it.vendor.post(f"{it.path}/consent", json={"revision": 1}).json()["status"] == "waiting"
    assert entries(service) == []
    for _ in range(2):
        assert it.admin.post(f"{it.path}/approval").json()["status"] == "listed"

    [entry] = entries(service)
    assert {name: entry[name] for name in shown["preview"]} == shown["preview"]
    assert service.http.get(f"{entry['scorecard']}?format=json").content == previewed
    assert (entry["vendor"], entry["software"], entry["version"]) == ("Acme", "Model", "1.0")
    assert entry["valid_until"] == shown["valid_until"] == str(add_months(now().date(), 24))
    assert {"synthetic", "weak_test"} <= {flag["code"] for flag in entry["flags"]}
    assert "Synthetic data Below the sample size" in Visitor(service).get("/registry").text
    own = json.loads(previewed)["scenarios"][0]["models"][0]
    assert {figure["name"]: figure["value"] for figure in entry["figures"]} == {
        "cvrmse_daily_ratio": own["against_reference"]["ratios"]["cvrmse_daily"]["value"],
        "within": own["within"]["value"],
        "median_apbe": own["median"]["value"],
    }
    acts = [event.action for event in audit.events(service.ctx, limit=100) if "registry" in event.action]
    assert acts == ["registry.approved", "registry.consented"]


@pytest.mark.parametrize(
    "rules",
    [{"criteria": [{"limit": 0}]}, {"kind": "practice"}, {"kind": "field", "criteria": [{"limit": 1000}]}],
    ids=["fail", "practice", "field"],
)
def test_nothing_but_a_passed_prequalification_can_be_listed(service, rules):
    it = passed(service, ["Office"], **rules)
    it.vendor.post(f"{it.path}/consent", 409, json={"revision": 1})
    it.vendor.get(f"{it.path}/scorecard", 409)
    assert it.admin.get("/listings").json() == []


def test_an_early_pass_cannot_be_listed_while_others_are_still_tested(service, start):
    it = start(service, early_feedback=True, **RULES)
    it.vendor.play(it.id)
    service.work()
    assert it.vendor.get(it.card).json()["verdict"]["passed"]
    it.vendor.post(f"{it.path}/listings/{it.vendor.id}/consent", 409, json={"revision": 1})


def test_an_entry_expires_after_its_last_day(service, monkeypatch):
    it, last = passed(service), now() + timedelta(days=3)
    it.vendor.post(f"{it.path}/consent", json={"revision": 1})
    for day in ("2020-01-01", "2999-01-01"):
        assert (
            "Choose a day from" in it.admin.post(f"{it.path}/approval", 422, json={"valid_until": day}).text
        )
    signed = certificate(service, enter(it, valid_until=str(last.date())))
    it.admin.post(f"{it.path}/approval", 409, json={"valid_until": str(now().date())})

    monkeypatch.setattr("app.services.results.certificates.now", lambda: last)
    assert len(entries(service)) == 1
    monkeypatch.setattr("app.services.results.certificates.now", lambda: last + timedelta(days=1))
    assert_ended(service, signed, f"Expired. The certificate was valid until {last.day} {last:%b %Y}.")


def test_either_side_withdraws_for_good_and_the_reason_stays_private(make_service, mailbox):
    service = make_service(smtp_url=mailbox.url)
    it = passed(service)
    it.admin.request(
        "PATCH", f"/accounts/{it.admin.get('/me').json()['id']}", json={"email": "us@test.example"}
    )
    reason, signed = f"Secret trouble at {next(portfolio(1, interval=1440))[0]}", []
    for who in (it.admin, it.vendor):
        signed.append(certificate(service, enter(it)))
        assert "Genuine and valid." in checked(service, signed[-1])[0]
        who.post(f"{it.path}/withdrawal", 422, json={"reason": " "})
        who.post(f"{it.path}/withdrawal", json={"reason": reason})
        it.admin.post(f"{it.path}/approval", 409)
    enter(it)
    for old in signed:
        assert_ended(service, old, "Withdrawn. The certificate was withdrawn on")
        assert "Secret" not in "".join(checked(service, old))
    assert [(w["by"], w["reason"]) for w in it.vendor.get(it.path).json()["withdrawals"]] == [
        ("administrator", "Secret trouble at [a building]"),
        ("vendor", reason),
    ]
    service.work()
    assert {(mail["To"], mail["Subject"]) for mail in mailbox if it.path in mail.get_content()} == {
        ("us@test.example", "A registry entry is waiting for approval"),
        ("acme@test.example", "Your registry entry is approved"),
        ("acme@test.example", "A registry entry was withdrawn"),
        ("us@test.example", "A registry entry was withdrawn"),
    }


def test_a_voided_round_takes_its_entry_off(service):
    it = passed(service)
    signed = certificate(service, enter(it))
    it.admin.post(f"/rounds/{it.id}/void", json={"reason": "The wrong year was uploaded."})
    assert_ended(service, signed, "Void.")
    assert [it.vendor.get(it.path).json()[name] for name in ("status", "preview")] == ["void", None]
    assert "Round void" in Visitor(service).signed_in(it.vendor.id).get(it.path).text


def test_a_revision_replaces_the_certificate_and_a_fail_takes_the_entry_off(service):
    """One failure among 21 buildings, and among 20, is within 5%. Among 19 it is not."""
    admin, vendor = service.admin, service.admin.vendor("Acme")
    round_id = admin.open(admin.draft(admin.upload(meters(["Office"] * 21)), vendor, **RULES))
    files = answers(vendor.package(round_id, "12:12"), benchmark("mean-week"))
    failed, *others = (name.removesuffix(".csv") for name in files)
    del files[f"{failed}.csv"]
    vendor.submit(
        round_id, "12:12", zipped(files | {"failures.csv": f"building,reason\n{failed},No".encode()})
    )
    admin.close(round_id)
    entry_id = enter(
        SimpleNamespace(admin=admin, vendor=vendor, path=f"/rounds/{round_id}/listings/{vendor.id}")
    )

    def revise():
        old = certificate(service, entry_id)
        admin.post(f"/rounds/{round_id}/exclusions", json={"building": others.pop(), "reason": "Faulty"})
        admin.wait(f"/rounds/{round_id}", "closed")
        return old

    first = revise()
    assert [(entry["revision"], entry["buildings"]) for entry in entries(service)] == [(2, 20)]
    assert "Genuine and valid." in checked(service, certificate(service, entry_id))[0]
    after_a_pass = checked(service, first)
    second = revise()
    assert_ended(service, second, "Superseded.")
    assert checked(service, second) == after_a_pass
    assert [listing["status"] for listing in vendor.get("/listings").json()] == ["revised"]


@pytest.mark.parametrize(
    ("uses", "metadata", "expected"),
    [
        ([f"{OWNER} offices"] * 10 + ["School"] * 9, {"fuel": "Natural gas"}, (["offices"], True, "gas")),
        (["K-12 School", "University"] * 5, {}, (["education"], False, None)),
        (["Office"] * 9, {"fuel": "gas"}, ([], True, None)),
    ],
)
def test_only_groups_of_ten_are_described_and_never_in_the_owners_words(service, uses, metadata, expected):
    it = passed(service, uses, metadata)
    data = it.vendor.get(it.path).json()["preview"]["data"]
    assert (data["uses"], data["other_uses"], data["fuel"]) == expected
    assert (data["first_year"], data["last_year"]) == (2023, 2024)
    it.vendor.post(f"{it.path}/consent", json={"revision": 1})
    it.admin.post(f"{it.path}/approval", 422 if data["fuel"] else 200, json={"fuel": "electricity"})
    assert it.admin.get(it.path).json()["preview"]["data"]["fuel"] == (data["fuel"] or "electricity")


def test_nothing_public_names_a_building_an_owner_or_a_vendor_that_has_not_consented(service):
    admin = service.admin
    uses = [f"{OWNER} office"] * 12 + [f"{OWNER} depot"] * 12
    dataset = admin.upload(meters(uses, **{f"{OWNER}_tariff": "A"}), name=f"{OWNER}'s meters")
    acme, *others = vendors = list(
        map(admin.vendor, ("Acme", "Shy vendor", "Waiting vendor", "Failing vendor"))
    )
    rules = RULES | {
        "name": f"{OWNER} 2026",
        "disclose_metadata": ["site", "use_type", f"{OWNER}_tariff"],
        "screening": {"metadata": {"site": [f"{OWNER} north", f"{OWNER} south"]}},
        "overrides": {acme.id: f"{OWNER} asked for it"},
    }
    acme.package(first := admin.open(admin.draft(dataset, acme, **rules)), "12:12")
    admin.close(first)
    round_id = admin.open(admin.draft(dataset, *vendors, **rules))
    for vendor in vendors[:3]:
        vendor.play(round_id, benchmark("mean-week"))
    vendors[3].package(round_id, "12:12")
    names = [building["name"] for building in admin.get(f"/datasets/{dataset}/buildings").json()]
    admin.post(f"/rounds/{round_id}/exclusions", json={"building": names[0], "reason": f"{OWNER} sold it"})
    admin.close(round_id)
    others[1].post(f"/rounds/{round_id}/listings/{others[1].id}/consent", json={"revision": 1})
    entry_id = enter(SimpleNamespace(admin=admin, vendor=acme, path=f"/rounds/{round_id}/listings/{acme.id}"))

    visitor, files = Visitor(service), f"/api/v1/registry/{entry_id}"
    addresses = ["/registry", "/api/v1/registry", f"/registry/{entry_id}", f"/verify/{entry_id}-1", files]
    addresses += [f"{files}/scorecard?format={format_}" for format_ in ("html", "pdf", "json")]
    addresses += [f"{files}/certificate?format={format_}" for format_ in ("pdf", "json")]
    secrets = [
        OWNER,
        dataset,
        *names,
        "Shy vendor",
        "Waiting vendor",
        "Failing vendor",
        *(v.id for v in vendors),
    ]
    for address in addresses:
        response = visitor.http.get(address)
        said = response.text
        if address.endswith("pdf"):
            reader = PdfReader(io.BytesIO(response.content))
            said = f"{pdf_text(response.content)} {reader.metadata} {list(reader.attachments.values())}"
        assert "Acme" in said, address
        said = f"{said} {response.headers}".lower()
        assert [secret for secret in secrets if secret.lower() in said] == [], address

    own = acme.get(f"/rounds/{round_id}/scorecards/{acme.id}").json()
    public = visitor.http.get(f"{files}/scorecard?format=json")
    assert all(OWNER in str(own[part]) for part in ("conditions", "flags", "breakdowns"))
    assert len(own["conditions"]["earlier_attempts"]) == 1
    assert [public.json()["conditions"][name] for name in ("attempt", "earlier_attempts")] == [2, []]
    assert [public.json()[part] for part in ("verdict", "scenarios")] == [own["verdict"], own["scenarios"]]
    assert "Genuine and current." in visitor.upload("/verify", "card.json", public.content).text


def test_the_certificate_has_two_pages_and_any_change_shows(make_service, tmp_path):
    service = make_service(issuer_name="State <Board> #panic()", public_url="https://test.example")
    it = passed(service, criteria=[{"kind": "failures", "limit": 5 + extra} for extra in range(48)])
    entry_id, visitor = enter(it, fuel="gas"), Visitor(service, "https://test.example")
    pdf = service.nobody.get(f"/registry/{entry_id}/certificate").content
    text = pdf_text(pdf)
    assert len(PdfReader(io.BytesIO(pdf)).pages) == 2
    for fact in ("State <Board> #panic()", "Model 1.0", "Acme", "Gas", "2023 to 2024", "Synthetic data"):
        assert fact in text
    path = re.search(r"https://test.example(/verify/reg_\w{16}-1)", text)[1]
    assert "A certificate with this address is valid." in visitor.get(path).text
    assert [visitor.get(wrong).status for wrong in (f"{path}0", path[:-2], "/verify/reg_0-1")] == [404] * 3
    assert "Genuine and valid." in visitor.upload("/verify", "it.pdf", pdf).text
    for changed in (
        pdf.replace(b"Typst", b"Tipst"),
        certificate(service, entry_id).replace(b'"gas"', b'"other"'),
    ):
        assert "Not verified." in visitor.upload("/verify", "it", changed).text

    (tmp_path / "it.pdf").write_bytes(pdf)
    (tmp_path / "key.pem").write_bytes(service.nobody.get("/public-key").content)
    said = CliRunner().invoke(cli, ["verify", str(tmp_path / "it.pdf"), "--key", str(tmp_path / "key.pem")])
    assert "Certificate for Model 1.0 of Acme, until 2" in said.output


def test_an_entry_outlives_its_dataset_and_a_restore(service, tmp_path):
    it = passed(service)
    it.admin.request("DELETE", f"/datasets/{it.admin.get('/datasets').json()[0]['id']}")
    service.work()
    signed = certificate(service, enter(it))
    backup.back_up(service.ctx, tmp_path / "backup.zip")
    backup.restore(
        service.ctx.settings.model_copy(update={"home": tmp_path / "new"}), tmp_path / "backup.zip"
    )
    restored = Service(tmp_path / "new")
    assert entries(restored) == entries(service)
    assert "Genuine and valid." in checked(restored, signed)[0]
    restored.ctx.database.engine.dispose()
