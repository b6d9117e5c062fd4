"""The portal's commands and warnings, and the page that reopens a lock."""

import shlex
from types import SimpleNamespace

import pytest

from tests.harness.client import answers, benchmark, zipped
from tests.web.visitor import Visitor


@pytest.fixture
def it(service, start):
    it = start(service, scenarios=["6:12", "12:12"])
    portal, dashboard = Visitor(service).signed_in(it.vendor.id), Visitor(service).signed_in()
    return SimpleNamespace(**vars(it), portal=portal, dashboard=dashboard, at=f"{it.path}/scenarios/6-12")


def test_commands_are_quoted_for_each_shell_and_the_examples_are_linked(it):
    version = """it's ‘x’ "$(new)"; `really`"""
    it.portal.upload(
        f"{it.at}/submissions", "s.zip", it.answer, software="1.10", version=version, pretrained_on="BDG 2"
    )
    page = it.portal.get(it.path)
    powershell, posix, powershell_curl, _, posix_curl, _ = page.copyable
    fetch, _, run = posix.replace("\\\n", "").splitlines()
    assert shlex.split(fetch)[-1] == "http://127.0.0.1/api/v1/client"
    words = shlex.split(run)
    assert words[:7] == [
        "python3",
        "blindmeter-vendor.pyz",
        "run",
        "--server",
        "http://127.0.0.1",
        "--round",
        it.id,
    ]
    assert words[7:13] == ["--software", "1.10", "--version", version, "--pretrained-on", "BDG 2"]
    assert f"version={version}" in shlex.split(posix_curl)
    assert """--software '1.10' --version 'it''s ‘‘x’’ "$(new)"; `really`'""" in powershell
    assert powershell.startswith("curl.exe ") and "$env:BLINDMETER_TOKEN" in powershell_curl
    examples = [link for link in page.links if "/examples/" in link]
    assert [it.portal.http.get(link).status_code for link in examples] == [200] * 3


def test_a_warning_is_shown_at_the_check_after_submitting_and_before_the_lock(it):
    wrong, words = (
        zipped(answers(it.vendor.package(it.id, "6:12"), benchmark(scale=1000))),
        "times the training readings",
    )
    checked = it.portal.upload(f"{it.at}/submissions", "s.zip", wrong, do="check").text
    assert words in checked and "The file is valid" not in checked
    assert words in it.portal.upload(f"{it.at}/submissions", "s.zip", wrong, software="M", version="1").text
    question = it.portal.get(f"{it.at}/lock").text
    assert words in question and "despite the warnings" in question
    assert (
        words
        not in it.portal.upload(f"{it.at}/submissions", "s.zip", it.answer, software="M", version="1").text
    )


def test_an_administrator_reopens_a_lock_until_the_next_package_is_fetched(it):
    it.vendor.submit(it.id, "6:12", it.answer)
    it.vendor.lock(it.id, "6:12")
    (link,) = (
        link
        for link in it.dashboard.get(f"{it.path}/vendors/{it.vendor.id}").links
        if link.endswith("/reopen")
    )
    assert it.portal.get(link).status == 403
    assert it.dashboard.send(link, reason="").invalid == ["reason"]
    assert "6:12 is open again" in it.dashboard.send(link, reason="Sent in Wh").text
    assert "Sent in Wh" in it.dashboard.get("/audit").text
    assert "Replace this submission" in it.portal.get(it.path).text
    it.vendor.lock(it.id, "6:12")
    it.vendor.package(it.id, "12:12")
    assert "has fetched the 12:12 package" in it.dashboard.get(link).text
