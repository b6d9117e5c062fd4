"""The vendor's work folder: what has been done so far, and by which build of the program."""

import json
import os
import re
import secrets
import shutil
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path

from app.client.rounds import SAFE_NAME, Submission
from app.errors import InvalidInput
from app.formats.exchange import package_files
from app.formats.spreadsheets import csv_chunks
from app.programs import footprint
from app.programs.command import Command
from app.programs.digest import content_hash
from app.programs.program import NOT_IN_FORM, Run, end_of_log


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

    def keep_receipt(self, scenario: str, sent: Submission) -> Path:
        path = self.scenario(scenario) / f"receipt-{sent.id}.json"
        _write(path, json.dumps(sent.receipt, indent=1).encode())
        return path

    def keep_feedback(self, scenario: str, feedback: Mapping[str, Mapping[str, float]]) -> Path:
        rows = [(building, *item) for building, scores in feedback.items() for item in sorted(scores.items())]
        path = self.scenario(scenario) / "feedback.csv"
        path.write_bytes(b"".join(csv_chunks(("building", "metric", "value"), rows)))
        return path


class Sheet:
    """One scenario's predictions, failures and logs."""

    def __init__(self, folder: Path, package: zipfile.ZipFile) -> None:
        self._folder, self.aliases = folder, package_files.aliases(package)
        if not all(re.fullmatch(SAFE_NAME, alias) for alias in self.aliases):
            raise InvalidInput("The package names a building in a way that no file can be named.")
        shutil.rmtree(folder / "refused", ignore_errors=True)
        for place in ("predictions", "logs"):
            (folder / place).mkdir(exist_ok=True)
        self.predicted = {alias for alias in self.aliases if self._answer(alias).exists()}
        self.failures: dict[str, str] = {}

    def keep(self, run: Run[bytes]) -> None:
        self._log(run.alias).write_bytes(run.log)
        if isinstance(run.answer, str):
            self.failures[run.alias] = run.answer
        else:
            _write(self._answer(run.alias), run.answer)
            self.predicted.add(run.alias)

    def refuse(self, alias: str, reasons: Sequence[str]) -> None:
        """The output is set aside, so that the vendor can look at it and the next run makes it anew."""
        (aside := self._folder / "refused" / f"{alias}.csv").parent.mkdir(exist_ok=True)
        self._answer(alias).replace(aside)
        with self._log(alias).open("a", encoding="utf-8", errors="replace") as log:
            log.write("\n".join(["", *reasons, f"[blindmeter] The service refused {aside}", ""]))
        self.predicted.remove(alias)
        self.failures[alias] = NOT_IN_FORM

    def first_log(self) -> str:
        alias = next(iter(self.failures))
        end = end_of_log(self._log(alias).read_bytes())
        return f"The logs are in {self._folder / 'logs'}. That of {alias} ends:\n{end}"

    def submission(self) -> Path:
        """As things stand. A trial of the first few buildings lists the others as failures."""
        left = (alias for alias in self.aliases if alias not in self.predicted)
        failures = {alias: self.failures.get(alias, "It has not been run yet.") for alias in left}
        answers = ((a, self._answer(a).read_bytes()) for a in self.aliases if a in self.predicted)
        (self._folder / "failures.csv").write_bytes(package_files.failures_csv(self.failures))
        package_files.write_submission(path := self._folder / "submission.zip", answers, failures)
        return path

    def _answer(self, alias: str) -> Path:
        return self._folder / "predictions" / f"{alias}.csv"

    def _log(self, alias: str) -> Path:
        return self._folder / "logs" / f"{alias}.log"


def _write(path: Path, content: bytes) -> None:
    """Whole or not at all, even through a power cut: a file that is there counts as done."""
    partial = path.with_name(f"{secrets.token_hex(8)}.partial")
    with partial.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    partial.replace(path)
