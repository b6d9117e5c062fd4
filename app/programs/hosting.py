"""Path A: make someone else's program ready to run on this machine."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from app import portability
from app.programs import footprint
from app.programs.command import Command
from app.programs.digest import program_digest
from app.programs.limits import RunLimits
from app.programs.program import Program
from app.programs.sandbox import Sandbox

_PASSED_ON = ("PYENV_VERSION", "JAVA_HOME")
"""They choose an interpreter. Any other variable of ours may hold a password."""
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@dataclass(frozen=True)
class Hosting:
    """What the administrator asks for."""

    command: str
    folders: Sequence[Path] = ()
    """Beyond those that the command shows."""
    variables: Mapping[str, str] = field(default_factory=dict)
    limits: RunLimits = field(default_factory=RunLimits)
    confined: bool = True


@dataclass(frozen=True)
class Hosted:
    program: Program
    digest: str
    visible: list[Path]
    """Beyond the system's folders."""
    masked: list[Path]
    """The private paths that lie among those."""
    out_of_sight: list[Path]
    """What the arguments name and the program will not find."""

    @property
    def confined(self) -> bool:
        return self.program.sandbox is not None


def host(hosting: Hosting, private: Iterable[Path]) -> Hosted:
    """`private` is what the program must never see: the data, the results and the installation."""
    command, hidden = Command.parse(hosting.command), [path.resolve() for path in private]
    found = footprint.find(command, hosting.folders, hidden)
    passed_on = (*_PASSED_ON, *portability.essential_variables())
    environment = {name: os.environ[name] for name in passed_on if name in os.environ}
    environment |= {
        "LANG": "C.UTF-8",
        "TZ": "UTC",
        "HOME": str(Path.home()),
        **_ONE_THREAD,
        **hosting.variables,
    }
    sandbox = Sandbox(command, found, hidden, hosting.limits) if hosting.confined else None
    program = Program(command, environment, hosting.limits, sandbox, metered=True)
    digest = program_digest(command.words, hosting.variables, found.files)
    if sandbox is None:
        return Hosted(program, digest, [], [], [])
    masked = [path for path in sandbox.masked if path in hidden and path.exists()]
    unseen = [path for path in command.named_paths() if not footprint.within(path.resolve(), sandbox.visible)]
    return Hosted(program, digest, found.visible, masked, unseen)
