"""The files and folders that make up a program, as far as its command shows them."""

import os
import re
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from app import portability
from app.errors import InvalidInput
from app.programs import pythons
from app.programs.command import SHELLS, Command

MAX_FILES = 100_000
"""A folder with more is somebody's whole workspace, not a program."""

_NOT_THE_PROGRAM = re.compile(r"\.git|\.hg|__pycache__|\.\w+_cache|nohup\.out|.*\.log|blindmeter-vendor\.pyz")
WORK_MARK = ".blindmeter-work"
_OUR_OWN_FOLDERS = ("blindmeter.sqlite", "left_out.csv", WORK_MARK)
"""Files that mark an installation, an evaluation's results and a vendor's work folder."""
_LIBRARIES = ("lib/R", "library/base", "lib/julia", "lib/jvm.cfg", "lib/node_modules")
_INTERPRETERS_IN_SCRIPTS = re.compile(r"(?<![\w./-])(python[0-9.]*|Rscript|julia|node|java|blindmeter)\b")


@dataclass
class Footprint:
    """Paths are resolved, except in `routes`."""

    own: list[Path] = field(default_factory=list)
    """The vendor's code."""
    installations: list[Path] = field(default_factory=list)
    """Interpreters and their libraries."""
    routes: list[Path] = field(default_factory=list)
    """The paths by which the command reaches all this, whose links must be there too."""
    files: dict[str, Path] = field(default_factory=dict)
    """What the digest covers, by a name that does not depend on where the program lies."""
    strays: list[Path] = field(default_factory=list)
    """What lies among the program's files and is no part of it."""

    @property
    def visible(self) -> list[Path]:
        return outermost([*self.own, *self.installations])


def within(path: Path, folders: Iterable[Path]) -> bool:
    return any(path.is_relative_to(folder) for folder in folders)


def outermost(paths: Iterable[Path]) -> list[Path]:
    kept: list[Path] = []
    for path in sorted(set(paths)):
        if not within(path, kept[-1:]):
            kept.append(path)
    return kept


def find(command: Command, further: Iterable[Path] = (), private: Iterable[Path] = ()) -> Footprint:
    """`further` is what the user adds. `private` paths are never taken for the program's."""
    finder = _Finder(command, {path.resolve() for path in private})
    for start in command.starts():
        finder.executable(start.executable)
        if start.script:
            finder.script(start.script)
    for path in further:
        finder.folder(command.folder / path)
    return finder.finish()


class _Finder:
    def __init__(self, command: Command, private: set[Path]) -> None:
        self._command, self._private, self._found = command, private, Footprint()
        self._system = portability.system_folders()

    def executable(self, path: Path) -> None:
        if path in self._found.routes:
            return
        self._found.routes.append(path)
        real = path.resolve()
        prefixes = [prefix for place in (path, real) if (prefix := _installation_of(place))]
        for prefix in prefixes:
            self._installation(prefix)
        if not within(real, [*self._system, *self._found.installations]):
            self.script(path)
        elif real.is_file():
            self._found.files[f"executables/{path.name}"] = real
            self._interpreters(real, thorough=False)

    def script(self, path: Path) -> None:
        """A script brings the folder that it is in, where it finds its modules."""
        self._found.routes.append(path)
        real = path.resolve()
        alone = real.is_dir() or _is_shared(real.parent) or within(real, self._system)
        self._own(real if alone else real.parent)
        if real.is_file():
            self._interpreters(real, thorough=True)

    def folder(self, path: Path) -> None:
        if not path.exists():
            raise InvalidInput(f"There is no file or folder {path}.")
        if pythons.is_virtual_environment(path) or pythons.is_python(path):
            self._installation(path)
        else:
            self._found.routes.append(path)
            self._own(path.resolve())

    def finish(self) -> Footprint:
        found, listed = self._found, set[Path]()
        # Listing a folder can turn up an environment, whose editable packages lengthen `own`.
        for number, root in enumerate(found.own):
            for file in self._list(root):
                if file not in listed:
                    listed.add(file)
                    found.files[f"{number}/{file.relative_to(root if root != file else root.parent)}"] = file
                if len(listed) > MAX_FILES:
                    raise InvalidInput(
                        f"{root} holds over {MAX_FILES:,} files. Put the program in a folder of its own."
                    )
        for number, prefix in enumerate(found.installations):
            records = pythons.package_records(prefix)
            found.files |= {f"packages/{number}/{file.relative_to(prefix)}": file for file in records}
        return found

    def _own(self, path: Path) -> None:
        if path not in self._found.own:
            self._found.own.append(path)

    def _installation(self, prefix: Path, as_a_base: bool = False) -> None:
        self._found.routes.append(prefix)
        real = prefix.resolve()
        if real in self._found.installations or within(real, self._system) or _is_shared(real):
            return
        self._found.installations.append(real)
        if pythons.is_virtual_environment(real):
            self._found.routes.append(portability.python_of(real))
            for base in pythons.base_installation(real):
                self._installation(base, as_a_base=True)
        for package in () if as_a_base else pythons.editable_packages(real):
            self._found.routes.append(package)
            self._own(package.resolve())

    def _interpreters(self, file: Path, thorough: bool) -> None:
        """The one in its first line and, if `thorough`, those that a shell script calls by name."""
        try:
            with file.open("rb") as opened:
                text = opened.read(1 << 16).decode(errors="replace").replace("\0", "")
        except OSError:
            return
        names = text[2:].partition("\n")[0].split()[:3] if text.startswith("#!") else []
        if thorough and (file.suffix == ".sh" or any(Path(name).name in SHELLS for name in names)):
            names += _INTERPRETERS_IN_SCRIPTS.findall(text)
        for path in filter(None, map(self._command.which, names)):
            if _installation_of(path) or _installation_of(path.resolve()):
                self.executable(path)

    def _list(self, path: Path) -> Iterator[Path]:
        """Links are listed and not followed."""
        if path.is_symlink() or path.is_file():
            yield path
        elif not path.is_dir() or not os.access(path, os.R_OK | os.X_OK):
            self._found.strays.append(path)  # A socket would be a way out of the sandbox.
        elif pythons.is_virtual_environment(path):
            self._installation(path)
        elif any((path / mark).exists() for mark in _OUR_OWN_FOLDERS):
            self._found.strays.append(path)
        else:
            for child in sorted(path.iterdir()):
                if child in self._private or (
                    _NOT_THE_PROGRAM.fullmatch(child.name) and not child.is_symlink()
                ):
                    self._found.strays.append(child)
                else:
                    yield from self._list(child)


def _installation_of(executable: Path) -> Path | None:
    above = executable.parent.parent
    if executable.parent.name == "shims" and (above / "versions").is_dir():  # pyenv and its like.
        return above
    return next(filter(_is_installation, portability.prefixes_of(executable)), None)


def _is_installation(prefix: Path) -> bool:
    has_libraries = any((prefix / name).exists() for name in _LIBRARIES)
    return has_libraries or pythons.is_virtual_environment(prefix) or pythons.is_python(prefix)


def _is_shared(folder: Path) -> bool:
    """Whether it holds much else, as a home folder does."""
    home = Path.home().resolve()
    homes = (home, *home.glob("OneDrive*"))
    common = [place / name for place in homes for name in ("", ".local", "Desktop", "Documents", "Downloads")]
    common += [
        Path(tempfile.gettempdir()).resolve(),
        *map(Path, ("/tmp", "/var/tmp", "/opt", "/srv", "/etc")),
    ]
    return home.is_relative_to(folder) or folder in common
