"""The application inside this process, with jobs run on demand. For rules that need no second process."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

from sqlalchemy import select
from starlette.testclient import TestClient

from app.db.operations import Job
from app.runtime.context import HOST
from app.runtime.jobs import LANES
from app.runtime.settings import Settings
from app.services.accounts import credentials, people
from app.services.operations import runner
from tests.harness import reuse
from tests.harness.client import Client


class Service:
    def __init__(self, home: Path, **settings: Any) -> None:
        self.ctx = reuse.start(Settings(home=home, **{"sweep_seconds": 0.01, **settings}))
        self.http = TestClient(reuse.application(self.ctx), base_url="http://127.0.0.1")
        token = credentials.new_token(self.ctx, HOST, people.first_administrator(self.ctx).id).token
        self.admin = Client(self.http, token, work=self.work)
        self.nobody = Client(self.http, None)

    def queued(self) -> list[Job]:
        with self.ctx.read() as db:
            return list(db.scalars(select(Job).where(Job.status == "queued").order_by(Job.created_at)))

    def work(self, lanes: Collection[str] = LANES) -> None:
        while jobs := [job for job in self.queued() if job.lane in lanes]:
            for job in jobs:
                runner.run_job(self.ctx, job.id)
