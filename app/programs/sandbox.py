"""Bubblewrap confinement: an empty machine with the system's programs, one program and one building."""

import shutil
import subprocess
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path

from app import portability
from app.errors import InvalidInput, Unavailable
from app.programs import remedies
from app.programs.command import Command
from app.programs.footprint import Footprint, find, outermost, within
from app.programs.limits import MIB, RunLimits
from app.programs.supervision import HELPERS, Launch

_INPUTS = Path("/run/blindmeter")
_OUTPUTS = Path("/tmp")
_SYSTEM_SETTINGS = (
    *("alternatives", "ld.so.cache", "ld.so.conf", "ld.so.conf.d", "localtime", "timezone", "fonts"),
    *("locale.alias", "os-release", "R", "java*", "python3*", "perl", "julia", "octave*"),
)
"""What interpreters need of /etc. The rest of it can hold passwords."""
_ISOLATION = (
    *("--unshare-all", "--unshare-user", "--uid", "65534", "--gid", "65534", "--hostname", "sandbox"),
    *("--cap-drop", "ALL", "--die-with-parent", "--new-session"),
)
# All that the program writes stays in a memory file system of limited size, which ends with the sandbox.
# So the answer leaves by standard output, and the program's own is sent to the log.
_HAND_OVER = (
    'out=$1; shift; ("$@") >&2 || exit; if [ -f "$out" ] && [ ! -L "$out" ]; then exec /bin/cat "$out"; fi'
)


class Sandbox:
    def __init__(
        self, command: Command, footprint: Footprint, private: Iterable[Path], limits: RunLimits
    ) -> None:
        """`private` paths stay out of sight, wherever they lie."""
        self._command, self._limits = command, limits
        self._tools = _tools()
        # Other runs' files and the series of an offline test wait in the temporary folder.
        hidden, scratch = [path.resolve() for path in private], Path(tempfile.gettempdir()).resolve()
        for folder in footprint.visible:
            _refuse_if_exposing(folder, [*hidden, *footprint.strays])
        system = [path for path in (*portability.system_folders(), *_settings()) if path.exists()]
        self.visible = outermost([*(path.resolve() for path in system), *footprint.visible])
        self.masked = outermost(
            path for path in (*hidden, scratch, *footprint.strays) if within(path, self.visible)
        )
        self._links = {
            link: link.readlink()
            for route in (*system, *footprint.routes)
            for link in _links_on_the_way(route)
            if not within(link, self.visible)
        }
        # `../model.py` and `cd src` need the folders on their way, if only as empty ones.
        self._folders = {command.folder, *(route.parent.resolve() for route in footprint.routes)}
        self._try()

    def launch(self, files: Mapping[str, Path], environment: Mapping[str, str]) -> Launch:
        inside = {role: _INPUTS / role / path.name for role, path in files.items()}
        inside["output"] = _OUTPUTS / files["output"].name
        inputs = [("--ro-bind", files[role], inside[role]) for role in ("training", "prediction")]
        program = ["/bin/sh", "-c", _HAND_OVER, "sandbox", inside["output"], *self._command.filled(inside)]
        environment = {**environment, "HOME": str(_OUTPUTS), "TMPDIR": str(_OUTPUTS)}
        # Set inside only: LD_LIBRARY_PATH would otherwise load the vendor's code into bubblewrap itself.
        variables = [("--setenv", name, value) for name, value in environment.items()]
        arguments = self._wrap(program, [*inputs, *variables])
        return Launch(arguments, Path("/"), {}, metered=True, answers_on_stdout=True)

    def _wrap(self, program: Sequence[object], further: Sequence[Sequence[object]] = ()) -> list[str]:
        limits, room = self._limits, self._limits.output_mb * MIB
        closed = [path for path in self.masked if path.is_dir()]
        steps: list[Sequence[object]] = [
            self._tools["bwrap"],
            _ISOLATION,
            ("--proc", "/proc", "--dev", "/dev"),
            *(("--size", room, "--tmpfs", path) for path in (_OUTPUTS, "/dev/shm")),
            *(("--dir", folder) for folder in sorted(self._folders) if not within(folder, self.visible)),
            *(("--ro-bind", path, path) for path in self.visible),
            *(("--symlink", target, link) for link, target in self._links.items()),
            *(("--tmpfs", path) for path in closed),
            *(
                ("--ro-bind", "/dev/null", path)
                for path in self.masked
                if path.exists() and not path.is_dir()
            ),
            *further,
            # Started by root, a program could otherwise change the kernel's settings under /proc.
            *(("--remount-ro", path) for path in (*closed, "/proc", "/dev", "/")),
            ("--chdir", self._command.folder, "--"),
            self._tools["prlimit"],
            ("--core=0", f"--fsize={room}", f"--data={limits.memory_mb * MIB}"),
            (f"--nproc={limits.max_processes + HELPERS}", "--"),
            program,
        ]
        return [str(word) for word in chain.from_iterable(steps)]

    def _try(self) -> None:
        trial = subprocess.run(self._wrap(["/bin/sh", "-c", ":"]), capture_output=True, env={}, check=False)
        if trial.returncode:
            complaint = trial.stderr.decode(errors="replace").strip()
            raise _unavailable(f"Bubblewrap does not work here: {complaint}", remedies.remedy(complaint))


def try_sandbox() -> None:
    """Start a real sandbox. If that fails, raises Unavailable with the cause and the remedy."""
    command = Command.parse("/bin/sh {training} {prediction} {output}")
    Sandbox(command, find(command, [], []), [], RunLimits())


def _tools() -> dict[str, list[str]]:
    bwrap, prlimit = shutil.which("bwrap"), shutil.which("prlimit", path="/usr/bin:/bin")
    if bwrap is None or prlimit is None:
        why = "Bubblewrap (bwrap) is not installed." if prlimit else "This needs Linux, with prlimit."
        raise _unavailable(why, remedies.remedy(why))
    # In a user namespace of its own, a program could mount file systems that no limit counts.
    usage = subprocess.run([bwrap, "--help"], capture_output=True, check=False).stdout
    nested = ["--disable-userns"] if b"--disable-userns" in usage else []
    return {"bwrap": [str(Path(bwrap).absolute()), *nested], "prlimit": [prlimit]}


def _unavailable(why: str, remedy: str) -> Unavailable:
    return Unavailable(
        f"The program cannot be confined. {why}\n{remedy}\n"
        "Or, if you trust the program with all that you can read, give --unconfined. The scorecard says so."
    )


def _refuse_if_exposing(folder: Path, hidden: Sequence[Path]) -> None:
    if around := next((path for path in hidden if folder.is_relative_to(path)), None):
        raise InvalidInput(
            f"The program needs {folder}, but {around} holds data or results that it must not see. "
            "Keep the program in a folder of its own, and the data and the results elsewhere."
        )
    if any(Path(place).is_relative_to(folder) for place in ("/proc", "/dev", "/sys", _INPUTS, _OUTPUTS)):
        raise InvalidInput(f"{folder} cannot be shown to a program. Name a folder that holds only its files.")


def _settings() -> Iterator[Path]:
    return (path for pattern in _SYSTEM_SETTINGS for path in sorted(Path("/etc").glob(pattern)))


def _links_on_the_way(path: Path, depth: int = 0) -> Iterator[Path]:
    for step in (*reversed(path.parents), path):
        if step.is_symlink() and depth < 40:  # The kernel follows no more either.
            link = step.parent.resolve() / step.name
            yield link
            yield from _links_on_the_way(link.parent / link.readlink(), depth + 1)
