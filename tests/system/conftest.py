import pytest

from tests import needs
from tests.harness.installation import Installation


@pytest.fixture(params=["embedded", "deployed"])
def hasty(request, tmp_path):
    """An installation that gives up on a silent worker after seconds. Not yet started."""
    postgres = None
    if request.param == "deployed":
        needs.program("redis-server")
        postgres = request.getfixturevalue("postgres")
    with Installation(tmp_path, postgres, lease_seconds=4, sweep_seconds=0.5, processes=1) as installation:
        yield installation
