"""A sandbox that cannot start says what to do. AppArmor is not here, so a stand-in speaks its words."""

import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from app.errors import Unavailable
from app.programs import remedies
from app.programs.sandbox import try_sandbox
from tests.programs.samples import need_sandbox, script

UBUNTU = {"proc/sys/kernel/apparmor_restrict_unprivileged_userns": "1\n"}
DOCKER = {".dockerenv": ""}
UID_MAP = "setting up uid map: Permission denied"
LOOPBACK = "loopback: Failed RTM_NEWADDR: Operation not permitted"
NO_NAMESPACE = "No permissions to create new namespace"


@pytest.fixture
def refusal(tmp_path, monkeypatch):
    def refused(complaint, files):
        script(tmp_path / "bin", f"#!/bin/sh\necho 'bwrap: {complaint}' >&2; exit 1", "bwrap")
        (tmp_path / "bin/bwrap").chmod(0o755)
        for name, text in files.items():
            script(tmp_path, text, name)
        monkeypatch.setenv("PATH", os.fspath(tmp_path / "bin"))
        monkeypatch.setattr(remedies, "_ROOT", tmp_path)
        with pytest.raises(Unavailable, match=f"(?s){complaint}.*--unconfined") as raised:
            try_sandbox()
        return raised.value.detail

    return refused


@pytest.mark.parametrize("complaint", [UID_MAP, LOOPBACK])
def test_on_ubuntu_the_error_installs_a_profile_that_is_shipped(refusal, complaint):
    install, load = (shlex.split(line) for line in refusal(complaint, UBUNTU).splitlines() if "sudo" in line)
    assert load[-1] == install[-1]
    assert "/usr/bin/bwrap flags=(unconfined) {\n  userns,\n}" in Path(install[-2]).read_text()


@pytest.mark.parametrize(
    ("complaint", "files", "said"),
    [
        (UID_MAP, UBUNTU | DOCKER, "on the host, from the checkout"),
        (NO_NAMESPACE, UBUNTU | DOCKER, "run --rm path-a"),
        (NO_NAMESPACE, {"proc/sys/user/max_user_namespaces": "0\n"}, "sysctl user.max_user_namespaces="),
        (NO_NAMESPACE, {"proc/sys/kernel/unprivileged_userns_clone": "0\n"}, "unprivileged_userns_clone=1"),
        ("Unknown option --size", UBUNTU | DOCKER, "0.8 or later"),
        (UID_MAP, {}, "allow user namespaces"),
    ],
)
def test_each_other_cause_has_its_own_remedy(refusal, complaint, files, said):
    assert said in refusal(complaint, files)


def test_the_real_sandbox_starts_but_not_where_proc_is_masked_as_docker_masks_it():
    need_sandbox()
    try_sandbox()
    masked = ["--unshare-user", "--uid", "10001", "--dev-bind", "/", "/", "--tmpfs", "/proc/sys/fs"]
    code = "from app.programs.sandbox import try_sandbox; try_sandbox()"
    done = subprocess.run(["bwrap", *masked, sys.executable, "-c", code], capture_output=True, text=True)
    assert "mount proc" in done.stderr and "run --rm path-a" in done.stderr
