import email
import gc
import itertools
import os
from email.policy import default
from types import SimpleNamespace

# Before numpy loads: the tests share two cores with the processes that they start.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
for name in [name for name in os.environ if name.startswith("BLINDMETER_")]:
    del os.environ[name]
# A test that fetches weather names its own stand-in. No other may reach NOAA.
os.environ["BLINDMETER_WEATHER_URL"] = "off"

import pytest
from aiosmtpd.controller import Controller

from tests import needs
from tests.harness import releases, servers
from tests.harness.client import answers, synthetic_dataset, zipped
from tests.harness.in_process import Service
from tests.harness.installation import Installation


def pytest_collection_modifyitems(items):
    """The longest tests go first, so that no core waits for one of them at the end."""
    items.sort(key=lambda item: item.path.parent.name != "system")


def pytest_collection_finish():
    """All that the tests import lives to the end, so the garbage collector need not go through it again."""
    gc.freeze()
    gc.set_threshold(50_000)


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
    monkeypatch.setattr("app.services.results.scorecards._DRAWN", ())
    monkeypatch.setattr("app.scorecards.drawing.overview.overview_charts", lambda *_: [])


@pytest.fixture
def start(daily_meters, undrawn):
    """Open a round with one vendor, who has a valid answer to its first scenario at hand."""

    def opened(service, meters=daily_meters, **rules):
        admin = service.admin
        dataset, vendor = admin.upload(meters), admin.vendor("Vendor")
        round_id = admin.open(admin.draft(dataset, vendor, **{"benchmarks": ["towt"], **rules}))
        first = vendor.get(f"/rounds/{round_id}").json()["scenarios"][0]
        files = answers(vendor.package(round_id, first))
        return SimpleNamespace(
            admin=admin,
            vendor=vendor,
            dataset=dataset,
            id=round_id,
            path=f"/rounds/{round_id}",
            card=f"/rounds/{round_id}/scorecards/{vendor.id}",
            files=files,
            answer=zipped(files),
        )

    return opened


@pytest.fixture(scope="session")
def first_release(tmp_path_factory):
    needs.program("git")
    if not releases.is_at_hand(releases.FIRST):
        needs.absent("the git history of the first release is not there")
    return releases.Release(releases.FIRST, tmp_path_factory.mktemp("release"))


@pytest.fixture
def mailbox():
    class Mailbox(list):
        async def handle_DATA(self, _server, _session, envelope):
            self.append(email.message_from_bytes(envelope.content, policy=default))
            return "250 OK"

    box = Mailbox()
    server = Controller(box, "127.0.0.1", servers.free_port(), server_hostname="localhost", ready_timeout=60)
    server.start()
    box.url = f"smtp://127.0.0.1:{server.port}"
    yield box
    server.stop()
