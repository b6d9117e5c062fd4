"""The API as an administrator's or a vendor's program uses it."""

import csv
import io
import json
import zipfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from app.core.cases import Inputs, Prediction
from app.core.models.options import ModelOptions
from app.core.models.registry import run_model
from app.core.synthetic import portfolio
from app.core.uncertainty.residuals import backcast
from app.formats import packages
from tests.harness.servers import until

Predictor = Callable[[Inputs], Prediction]


def benchmark(name: str = "towt", scale: float = 1.0, fitted: bool = False) -> Predictor:
    """A vendor that runs a benchmark, and may be off by a factor."""

    def predict(inputs: Inputs) -> Prediction:
        prediction = run_model(name, inputs, ModelOptions())
        fit = backcast(name, inputs.training, ModelOptions()).energy * scale if fitted else None
        return replace(prediction, energy=prediction.energy * scale, fitted=fit)

    return predict


def answers(package: bytes, predict: Predictor | None = None) -> dict[str, bytes]:
    """The files of a submission, by name."""
    predict = predict or benchmark()
    with zipfile.ZipFile(io.BytesIO(package)) as archive:
        files = {}
        for alias, grid in packages.prediction_grids(json.loads(archive.read("manifest.json"))).items():
            inputs = packages.read_inputs(*packages.building_files(archive, alias))
            files[f"{alias}.csv"] = packages.write_prediction(grid, predict(inputs), inputs.training.grid)
        return files


def zipped(files: dict[str, bytes]) -> bytes:
    with zipfile.ZipFile(target := io.BytesIO(), "w") as archive:
        for name, content in files.items():
            packages.add_entry(archive, name, content)
    return target.getvalue()


def synthetic_dataset(count: int, **options: int) -> bytes:
    packages.write_meters(target := io.BytesIO(), portfolio(count, **options))
    return target.getvalue()


def score_table(text: str) -> dict[tuple[str, ...], float]:
    """`scores.csv` by building, scenario, model and metric. Each must occur once."""
    rows = list(csv.reader(io.StringIO(text)))[1:]
    table = {tuple(row[:4]): float(row[4]) for row in rows}
    assert len(table) == len(rows), "a score occurs twice"
    return table


@dataclass(frozen=True)
class Client:
    http: Any
    """An httpx client or Starlette's test client."""
    token: str | None
    id: str = ""
    work: Callable[[], None] = lambda: None
    """Runs the queued jobs, where no worker does."""

    def request(self, method: str, path: str, expect: int | None = 0, **options: Any) -> Any:
        """By default any success is expected. With `expect=None`, anything."""
        headers = {"Authorization": f"Bearer {self.token}"} if self.token else {}
        response = self.http.request(
            method, f"/api/v1{path}", headers=headers | options.pop("headers", {}), **options
        )
        if expect is not None:
            assert response.status_code == expect if expect else response.is_success, (
                response.status_code,
                response.text,
            )
        return response

    def get(self, path: str, expect: int | None = 0, **options: Any) -> Any:
        return self.request("GET", path, expect, **options)

    def post(self, path: str, expect: int | None = 0, **options: Any) -> Any:
        return self.request("POST", path, expect, **options)

    def wait(self, path: str, status: str, seconds: float = 600) -> Any:
        def look() -> Any:
            self.work()
            state = self.get(path).json()
            assert state["status"] != "failed" or status == "failed", state
            return state if state["status"] == status else None

        return until(look, f"{path} to be {status}", seconds)

    def upload(self, data: bytes | Path, **fields: object) -> str:
        """Returns the dataset's id once it is ready."""
        with data.open("rb") if isinstance(data, Path) else io.BytesIO(data) as file:
            files = {"file": (data.name if isinstance(data, Path) else "meters.zip", file)}
            made = self.post("/datasets", 202, files=files, data={"name": "Meters", **fields}).json()
        return str(self.wait(f"/datasets/{made['id']}", "ready")["id"])

    def vendor(self, name: str, **fields: object) -> "Client":
        made = self.post("/vendors", 201, json={"name": name, **fields}).json()
        return replace(self, token=made["token"], id=made["id"])

    def draft(self, dataset_id: str, *vendors: "Client", **rules: object) -> str:
        request = {"name": "Round", "dataset_id": dataset_id, "vendor_ids": [vendor.id for vendor in vendors]}
        return str(self.post("/rounds", 201, json=request | rules).json()["id"])

    def open(self, round_id: str) -> str:
        self.post(f"/rounds/{round_id}/open", 202)
        self.wait(f"/rounds/{round_id}", "open")
        return round_id

    def close(self, round_id: str) -> None:
        self.post(f"/rounds/{round_id}/close", 202)
        self.wait(f"/rounds/{round_id}", "closed")

    def scores(self, round_id: str) -> dict[tuple[str, ...], float]:
        return score_table(self.get(f"/rounds/{round_id}/scores.csv").text)

    def package(self, round_id: str, scenario: str) -> bytes:
        return bytes(self.get(f"{scenario_path(round_id, scenario)}/package").content)

    def submit(
        self, round_id: str, scenario: str, file: bytes, expect: int | None = 202, version: str = "1.0"
    ) -> Any:
        fields = {"software": "Model", "version": version}
        path = f"{scenario_path(round_id, scenario)}/submissions"
        return self.post(path, expect, files={"file": ("submission.zip", file)}, data=fields)

    def lock(self, round_id: str, scenario: str, expect: int | None = 200) -> Any:
        return self.post(f"{scenario_path(round_id, scenario)}/lock", expect)

    def play(self, round_id: str, predict: Predictor | None = None) -> None:
        """Download, submit and lock every scenario in turn."""
        for scenario in self.get(f"/rounds/{round_id}").json()["scenarios"]:
            self.submit(round_id, scenario, zipped(answers(self.package(round_id, scenario), predict)))
            self.lock(round_id, scenario)


def scenario_path(round_id: str, scenario: str) -> str:
    return f"/rounds/{round_id}/scenarios/{scenario.replace(':', '-')}"


def rewritten(data: bytes, name: str, change: Callable[[bytes], bytes]) -> bytes:
    """The zip, with its first entry whose name starts so changed."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        files = {entry: archive.read(entry) for entry in archive.namelist()}
    entry = next(entry for entry in files if entry.startswith(name))
    return zipped(files | {entry: change(files[entry])})
