"""A worker gives way to the server, although the two are started apart."""

import shlex
import subprocess
import sys
from pathlib import Path

import pytest

GROUP = Path("/proc/self/autogroup")
WORKER = f"from workers import processes; processes.yield_as_a_session(); print(open('{GROUP}').read())"


def niceness_in_a_new_session(*command):
    return int(subprocess.check_output(command, start_new_session=True).split()[-1])


@pytest.mark.skipif(not GROUP.exists(), reason="This system does not share the processor by session.")
def test_a_worker_lowers_its_own_session_and_never_the_terminals():
    worker = [sys.executable, "-c", WORKER]
    assert niceness_in_a_new_session(*worker) > 0
    # The last command keeps the shell alive as the session's leader, as a terminal's shell is.
    assert niceness_in_a_new_session("sh", "-c", f"{shlex.join(worker)} && true") == 0
