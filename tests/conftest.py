import itertools
import os

# Before numpy loads: the tests share two cores with the processes that they start.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
for name in [name for name in os.environ if name.startswith("BLINDMETER_")]:
    del os.environ[name]

import pytest

from harness import servers
from harness.client import synthetic_dataset
from harness.in_process import Service
from harness.installation import Installation
from tests import needs


@pytest.fixture(scope="session")
def postgres():
    if servers.postgres_folder() is None:
        needs.absent("PostgreSQL is not installed")
    with servers.postgres() as server:
        yield server


@pytest.fixture
def make_service(tmp_path):
    made, numbers = [], itertools.count()

    def make(**settings):
        made.append(Service(tmp_path / f"home-{next(numbers)}", **settings))
        return made[-1]

    yield make
    for service in made:
        service.ctx.database.engine.dispose()


@pytest.fixture
def service(make_service):
    """The application in this process, on SQLite."""
    return make_service()


@pytest.fixture(params=["sqlite", "postgresql"])
def either_service(request, make_service):
    if request.param == "sqlite":
        return make_service()
    return make_service(database_url=request.getfixturevalue("postgres").new_database())


@pytest.fixture
def embedded(tmp_path):
    """Real processes, not yet started."""
    with Installation(tmp_path / "embedded") as installation:
        yield installation


@pytest.fixture
def deployed(tmp_path, postgres):
    """On PostgreSQL and Redis, not yet started."""
    needs.program("redis-server")
    with Installation(tmp_path / "deployed", postgres) as installation:
        yield installation


@pytest.fixture(params=["embedded", "deployed"])
def installation(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="session")
def daily_meters():
    """Twelve synthetic buildings, daily, for two years: a whole round on them is quick."""
    return synthetic_dataset(12, interval=1440)


@pytest.fixture(scope="session")
def hourly_meters():
    return synthetic_dataset(4)


@pytest.fixture
def undrawn(monkeypatch):
    """For tests in this process that read only the JSON: drawing takes most of a small round's time."""
    monkeypatch.setattr("app.services.scorecards._DRAWN", ())
    monkeypatch.setattr("app.services.results.overview_charts", lambda *_: [])
