"""The vendor's work folder: what has been done so far, and by which build of the program."""

import json
import os
import re
import secrets
import shutil
import zipfile
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from app.client.fetching import Progress
from app.client.rounds import SAFE_NAME, Submission
from app.errors import InvalidInput
from app.formats.packages import write_prediction
from app.formats.spreadsheets import csv_chunks
from app.programs import footprint
from app.programs.batches import failures_csv, package_tasks, run_all, write_submission
from app.programs.command import Command
from app.programs.digest import content_hash
from app.programs.program import Program, Run


@dataclass(frozen=True)
class Predicted:
    submission: Path
    count: int
    reused: int
    failures: dict[str, str]
    first_failure: Run | None


class Work:
    def __init__(self, root: Path, round_id: str) -> None:
        self.folder = root / round_id
        root.mkdir(mode=0o700, parents=True, exist_ok=True)
        self.folder.mkdir(mode=0o700, exist_ok=True)
        (self.folder / footprint.WORK_MARK).touch()
        (self.folder / ".gitignore").write_text("*\n")  # Packages hold customers' readings.

    def scenario(self, scenario: str) -> Path:
        folder = self.folder / scenario.replace(":", "-")
        folder.mkdir(exist_ok=True)
        return folder

    def adopt(self, command: Command, version: str, folders: Sequence[Path], fresh: bool) -> str | None:
        """Forget the predictions of another build, and say what differs if there were any.

        Files that are new since the record was made do not count: mostly the program wrote them.
        """
        record = self.folder / "program.json"
        facts = {"command": [*command.words, str(command.folder)], "version": version}
        facts["list of program folders"] = [str(folder.resolve()) for folder in folders]
        try:
            known = json.loads(record.read_bytes())
            changes = [f"The {name} has changed" for name in facts if known[name] != facts[name]]
            changes += (
                f"{path} has changed"
                for path, was in known["files"].items()
                if content_hash(Path(path)) != was
            )
        except (FileNotFoundError, ValueError, KeyError):
            changes = ["There is no record of the program"]
        if not (changes or fresh):
            return None
        stale = list(self.folder.glob("*/predictions"))
        for folder in stale:
            shutil.rmtree(folder)
        found = footprint.find(command, folders)
        named = [path.resolve() for path in command.named_paths() if path.is_file()]
        files = {str(path): content_hash(path) for path in (*found.files.values(), *named)}
        _write(record, json.dumps({**facts, "files": files}, indent=1).encode())
        return changes[0] if stale and changes else None

    def package(self, scenario: str) -> Path:
        return self.scenario(scenario) / "package.zip"

    def predict(
        self, scenario: str, program: Program, jobs: int, retries: int, progress: Progress
    ) -> Predicted:
        """Run the buildings that have no prediction yet, and write the submission."""
        folder = self.scenario(scenario)
        answers, logs = folder / "predictions", folder / "logs"
        for place in (answers, logs):
            place.mkdir(exist_ok=True)
        failed: list[Run] = []
        with zipfile.ZipFile(self.package(scenario)) as package:
            tasks = {task.alias: task for task in package_tasks(package)}
            if not all(re.fullmatch(SAFE_NAME, alias) for alias in tasks):
                raise InvalidInput("The package names a building in a way that no file can be named.")
            paths = {alias: answers / f"{alias}.csv" for alias in tasks}
            left = [task for alias, task in tasks.items() if not paths[alias].exists()]
            reused = len(tasks) - len(left)
            progress(reused, len(tasks))
            with closing(run_all(program, left, jobs, retries, proven=reused > 0)) as runs:
                for done, run in enumerate(runs, reused + 1):
                    (logs / f"{run.alias}.log").write_bytes(run.log)
                    if isinstance(run.answer, str):
                        failed.append(run)
                    else:
                        _write(paths[run.alias], write_prediction(tasks[run.alias].grid, run.answer))
                    progress(done, len(tasks))
        failures = {run.alias: str(run.answer) for run in failed}
        (folder / "failures.csv").write_bytes(failures_csv(failures))
        predicted = ((alias, path.read_bytes()) for alias, path in paths.items() if alias not in failures)
        write_submission(submission := folder / "submission.zip", predicted, failures)
        return Predicted(submission, len(tasks) - len(failures), reused, failures, next(iter(failed), None))

    def keep_receipt(self, scenario: str, sent: Submission) -> Path:
        path = self.scenario(scenario) / f"receipt-{sent.id}.json"
        _write(path, json.dumps(sent.receipt, indent=1).encode())
        return path

    def keep_feedback(self, scenario: str, sent: Submission) -> Path:
        rows = [(f.building, *item) for f in sent.feedback or [] for item in sorted(f.scores.items())]
        path = self.scenario(scenario) / "feedback.csv"
        path.write_bytes(b"".join(csv_chunks(("building", "metric", "value"), rows)))
        return path


def _write(path: Path, content: bytes) -> None:
    """Whole or not at all, even through a power cut: a file that is there counts as done."""
    partial = path.with_name(f"{secrets.token_hex(8)}.partial")
    with partial.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    partial.replace(path)
