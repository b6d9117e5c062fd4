from types import SimpleNamespace

import pytest

from harness.client import answers, zipped


@pytest.fixture(autouse=True)
def _quick(undrawn):
    pass


@pytest.fixture
def start(daily_meters):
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
