import shlex
import subprocess

from app.web import api_reference
from tests import needs
from tests.web.visitor import Visitor


def test_every_route_and_schema_is_described_without_signing_in(service):
    page, document = Visitor(service).get("/docs"), service.http.get("/openapi.json").json()
    for path, methods in document["paths"].items():
        for method in methods:
            assert f"{method.upper()} {path}" in page.text
    examples = [text for text in page.copyable if text.startswith("curl ")]
    assert len(examples) == sum(map(len, document["paths"].values()))
    assert not [word for text in examples for word in shlex.split(text) if "/{" in word]
    for anchor in {link[1:] for link in page.links if link.startswith("#")}:
        assert f'id="{anchor}"' in page.html


def test_examples_run_as_written(embedded, daily_meters):
    needs.program("curl")
    embedded.serve()
    groups = api_reference.operations(embedded.admin.http.get("/openapi.json").json())
    examples = {operation.id: operation.curl for group in groups.values() for operation in group}
    (embedded.folder / "meters.zip").write_bytes(daily_meters)
    env = embedded.env | {"BLINDMETER_SERVER": embedded.url, "BLINDMETER_TOKEN": embedded.admin.token}
    for name in ("add_vendor", "upload_dataset", "export_audit_log"):
        command = f"{examples[name]} --noproxy '*'"
        subprocess.run(["sh", "-c", command], env=env, cwd=embedded.folder, check=True, capture_output=True)
    assert [vendor["name"] for vendor in embedded.admin.get("/vendors").json()] == ["Example"]
    assert "dataset.uploaded" in (embedded.folder / "audit.jsonl").read_text()
