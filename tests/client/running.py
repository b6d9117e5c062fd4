"""A real server with a small dataset, and the command line run inside this process."""

import itertools
from contextlib import contextmanager
from dataclasses import dataclass

from typer.testing import CliRunner

from app.cli.main import app
from tests.harness.client import synthetic_dataset
from tests.harness.installation import Installation

BUILDINGS = 4
_numbers = itertools.count()


@dataclass
class Site:
    installation: Installation
    dataset: str

    def round(self, **rules):
        """A new vendor, since one that has seen these buildings is refused another round on them."""
        admin = self.installation.admin
        vendor = admin.vendor(f"Vendor {next(_numbers)}")
        rules = {"scenarios": ["6:12", "12:12"], "benchmarks": ["mean-week"], **rules}
        return vendor, admin.open(admin.draft(self.dataset, vendor, **rules))

    def arguments(self, round_id, command, *more):
        place = ["--server", self.installation.url, "--round", round_id]
        return ["vendor", "run", *place, "--command", command, "--software", "Mean", "--version", "1", *more]


@contextmanager
def running_site(folder):
    with Installation(folder, processes=1) as installation:
        admin = installation.start().admin
        yield Site(installation, admin.upload(synthetic_dataset(BUILDINGS, interval=1440)))


def blindmeter(*arguments, **env):
    """Our own errors are raised, as they are before `main` prints them."""
    env = {f"BLINDMETER_{name.upper()}": str(value) for name, value in env.items()}
    return CliRunner().invoke(app, list(map(str, arguments)), env=env, catch_exceptions=False)
