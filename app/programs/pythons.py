"""What a Python environment needs outside its own folder. Its files are read, and never run."""

import ast
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from app import portability


def is_virtual_environment(folder: Path) -> bool:
    return (folder / "pyvenv.cfg").is_file()


def is_python(prefix: Path) -> bool:
    return any(prefix.glob(portability.python_landmark()))


def base_installation(environment: Path) -> Iterator[Path]:
    """A vendor can write any path in `pyvenv.cfg`, so only a real Python is believed."""
    settings = (environment / "pyvenv.cfg").read_text("utf-8", "replace")
    homes = [Path(home.strip()) for home in re.findall(r"^home\s*=(.+)$", settings, re.MULTILINE)]
    interpreter = portability.python_of(environment).resolve()
    for prefix in (*homes, *(home.parent for home in homes), interpreter.parent.parent):
        if is_python(prefix):
            yield prefix


def editable_packages(prefix: Path) -> Iterator[Path]:
    """Only what can be imported, and not the rest of the checkout with its data and its `.env`."""
    for packages in prefix.glob(portability.site_packages()):
        for path in (*_added_to_the_path(packages), *_mapped_by_setuptools(packages)):
            if (path / "__init__.py").is_file() or (path.suffix == ".py" and path.is_file()):
                yield path


def package_records(prefix: Path) -> list[Path]:
    """An installer's lists of each package's files, with their hashes."""
    patterns = (f"{portability.site_packages()}/*.dist-info/RECORD", "conda-meta/*.json")
    return sorted(path for pattern in patterns for path in prefix.glob(pattern))


def _added_to_the_path(packages: Path) -> Iterator[Path]:
    for file in sorted(packages.glob("*.pth")):
        for line in file.read_text("utf-8", "replace").splitlines():
            if Path(line).is_absolute():
                yield from sorted(Path(line.strip()).glob("*"))


def _mapped_by_setuptools(packages: Path) -> Iterator[Path]:
    for finder in sorted(packages.glob("__editable__*finder.py")):
        for mapping in re.findall(r"^MAPPING\b.*?= (\{.*\})$", finder.read_text("utf-8", "replace"), re.M):
            with suppress(ValueError, SyntaxError, AttributeError):
                for place in ast.literal_eval(mapping).values():
                    yield from (Path(str(place)), Path(f"{place}.py"))
