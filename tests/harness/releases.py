"""The code of an earlier release, taken from git and run with today's dependencies."""

import io
import subprocess
import sys
import tarfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
FIRST = "a159524"


def is_at_hand(commit: str) -> bool:
    """False in a shallow clone, or a copy without its history."""
    asked = subprocess.run(["git", "-C", ROOT, "cat-file", "-e", commit], capture_output=True, check=False)
    return asked.returncode == 0


class Release:
    def __init__(self, commit: str, folder: Path) -> None:
        self.folder = folder
        archive = subprocess.check_output(["git", "-C", ROOT, "archive", commit])
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")

    def python(self, code: str) -> list[str]:
        """The command line that runs `code` with this release's packages in front of the checkout's."""
        return [sys.executable, "-c", f"import sys; sys.path.insert(0, {str(self.folder)!r})\n{code}"]

    @property
    def blindmeter(self) -> list[str]:
        return self.python("from app.cli.main import main; main()")
