from types import SimpleNamespace

import pytest

from tests.harness.client import benchmark, synthetic_dataset

SMALL = {
    "scenarios": ["3:3"],
    "benchmarks": ["mean-week"],
    "criteria": [{"scenario": "3:3", "metric": "apbe", "limit": 90, "share": 100}],
}


@pytest.fixture(scope="session")
def short_meters():
    return synthetic_dataset(8, interval=1440, months=6)


class Programme(SimpleNamespace):
    def draft(self, *vendors, size=None, **rules):
        sample = {"sample": {"size": size, "unseen": True}} if size else {}
        return self.admin.draft(self.dataset, *(vendors or [self.acme]), **SMALL | sample | rules)

    def opened(self, *vendors, **rules):
        return self.admin.open(self.draft(*vendors, **rules))

    def played(self, scale=1.0, **rules):
        self.acme.play(round_id := self.opened(**rules), benchmark("mean-week", scale))
        self.admin.close(round_id)
        return round_id

    def drawn(self, round_id):
        self.service.work()
        return {
            b["name"] for b in self.admin.get(f"/rounds/{round_id}/plan").json()["buildings"] if b["alias"]
        }

    def card(self, round_id, vendor=None):
        return f"/rounds/{round_id}/scorecards/{(vendor or self.acme).id}"

    def void(self, round_id, reason="The wrong weather.", expect=200):
        return self.admin.post(f"/rounds/{round_id}/void", expect, json={"reason": reason}).json()


@pytest.fixture
def make_programme(short_meters, undrawn):
    def make(service):
        admin = service.admin
        vendors = {"acme": admin.vendor("Acme"), "bolt": admin.vendor("Bolt")}
        return Programme(service=service, admin=admin, dataset=admin.upload(short_meters), **vendors)

    return make


@pytest.fixture
def it(service, make_programme):
    """Eight buildings, and the vendors Acme and Bolt."""
    return make_programme(service)
