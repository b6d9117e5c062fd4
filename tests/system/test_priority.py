"""A worker gives way to the server, although the two are started apart."""

import subprocess
import sys
from pathlib import Path

import pytest

GROUP = Path("/proc/self/autogroup")
PROGRAM = f"from workers import processes; processes.yield_as_a_session(); print(open('{GROUP}').read())"


@pytest.mark.skipif(not GROUP.exists(), reason="This system does not share the processor by session.")
def test_a_worker_lowers_its_own_session_and_never_the_terminals():
    def niceness(own_session):
        said = subprocess.check_output([sys.executable, "-c", PROGRAM], start_new_session=own_session)
        return int(said.split()[-1])

    ours = GROUP.read_text()
    assert niceness(own_session=True) > 0
    niceness(own_session=False)
    assert GROUP.read_text() == ours
