"""The client as the service hands it out, run by a Python that has no packages."""

import ast
import io
import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
import typer

from app.cli.main import app
from app.client import feedback, handouts
from app.client.options import FLAGS
from app.core.scoring.scores import METRICS
from tests import needs
from tests.client.running import BUILDINGS, running_site

DOWNLOAD = """import sys, urllib.request
for path, name in (("client", "blindmeter-vendor.pyz"), ("examples/model.py", "model.py")):
    urllib.request.urlretrieve(f"{sys.argv[1]}/api/v1/{path}", name)
"""


@pytest.fixture(scope="module")
def bare(tmp_path_factory):
    """The environment of a vendor with an empty Python: 3.10 if the machine has one."""
    found = [*Path.home().glob(".pyenv/versions/3.10.*/bin/python"), shutil.which("python3.10")]
    works = (
        p for p in found if p and subprocess.run([p, "-V"], capture_output=True, check=False).returncode == 0
    )
    folder = tmp_path_factory.mktemp("bare")
    subprocess.run([next(works, sys.executable), "-m", "venv", "--without-pip", folder], check=True)
    return {"PATH": f"{folder / 'bin'}{os.pathsep}{os.defpath}", "no_proxy": "127.0.0.1"}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with running_site(tmp_path_factory.mktemp("site")) as running:
        yield running


def run(words, env, folder):
    return subprocess.run(
        words, env=env, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True, check=False
    )


def test_a_bare_python_downloads_the_client_and_finishes_a_round_of_three_scenarios(site, bare, tmp_path):
    vendor, round_id = site.round(scenarios=["3:12", "6:12", "12:12"])
    assert "No module named" in run(["python", "-c", "import numpy"], bare, tmp_path).stderr
    assert run(["python", "-c", DOWNLOAD, site.installation.url], bare, tmp_path).returncode == 0
    assert (tmp_path / "blindmeter-vendor.pyz").stat().st_size < 5e6
    command = "python model.py {training} {prediction} {output}"
    words = ["python", "blindmeter-vendor.pyz", *site.arguments(round_id, command, "--yes")[1:]]
    done = run([*words, "--version", "-rc1"], bare | {"BLINDMETER_TOKEN": vendor.token}, tmp_path)
    assert done.returncode == 0, done.stderr
    sent = [stage["submission"] for stage in vendor.get(f"/rounds/{round_id}").json()["stages"]]
    assert [(s["locked"], s["predicted"], s["version"]) for s in sent] == [(True, BUILDINGS, "-rc1")] * 3
    assert "You are done" in done.stdout


def test_the_commands_in_a_packages_readme_work_as_they_stand(site, bare, tmp_path):
    needs.program("curl")
    vendor, round_id = site.round(scenarios=["12:12"])
    readme = zipfile.ZipFile(io.BytesIO(vendor.package(round_id, "12:12"))).read("README.txt").decode()
    readme = readme.replace("https://SERVICE", site.installation.url).replace("YOUR_TOKEN", vendor.token)
    client, curl = re.findall(r"macOS and Linux:\n\n(.*?)\n\n", readme, re.DOTALL)
    example = re.search(r"http\S+/model\.py", readme)[0]
    script = f"curl -O {example}\n{client}\ncp blindmeter-work/*/*/submission.zip .\n{curl}"
    done = run(["sh", "-c", script], bare, tmp_path)
    assert "submitted but not locked" in done.stderr and '"valid":true' in done.stdout
    assert vendor.get(f"/rounds/{round_id}").json()["stages"][0]["locked"]


@pytest.mark.parametrize(
    ("more", "status", "said"),
    [
        (["--jobs", "0"], 2, "--jobs: Give 1 or more"),
        (["--timeout", "nan"], 2, "--timeout: Give a positive number"),
        (["--software", " "], 2, "--software: Give up to 200 characters"),
        (["--program-folder", "absent"], 2, "There is no absent"),
        (["--command", "東京 {output}"], 1, "Error: 東京 cannot be run"),
    ],
)
def test_a_wrong_option_gets_a_message_and_the_documented_status(bare, tmp_path, more, status, said):
    (tmp_path / "client.pyz").write_bytes(handouts.client())
    words = ["run", "--round", "r", "--command", "true {output}", "--software", "M", "--version", "1", *more]
    env = {"BLINDMETER_SERVER": "http://127.0.0.1", "BLINDMETER_TOKEN": "t", "PYTHONIOENCODING": "cp1252"}
    done = run(["python", "client.pyz", *words], bare | env, tmp_path)
    assert (done.returncode, said in done.stderr, "Traceback" in done.stderr) == (status, True, False)


def test_it_holds_the_checkouts_own_modules_and_they_import_only_each_other_and_the_standard_library():
    with zipfile.ZipFile(io.BytesIO(handouts.client())) as archive:
        sources = {name: archive.read(name) for name in archive.namelist()}
    assert [
        name
        for name in sources
        if name != "__main__.py" and sources[name] != (needs.ROOT / name).read_bytes()
    ] == []
    nodes = [
        node for source in sources.values() for node in ast.walk(ast.parse(source, feature_version=(3, 10)))
    ]
    modules = {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    for node in (node for node in nodes if isinstance(node, ast.ImportFrom)):
        modules |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
    assert {name.partition(".")[0] for name in modules} - sys.stdlib_module_names == {"app"}
    ours = {f"{name.replace('.', '/')}.py" for name in modules}
    needed = {name for name in ours if (needs.ROOT / name).exists()}
    assert needed == {name for name in sources if not name.endswith("__.py")}


def test_both_command_lines_have_every_flag_and_name_metrics_as_the_service_does():
    command = typer.main.get_command(app).commands["vendor"].commands["run"]
    assert [parameter.opts for parameter in command.params] == [[flag.name] for flag in FLAGS.values()]
    assert {name: METRICS[name].label for name in feedback.LABELS} == feedback.LABELS
