"""A vendor's command line: its words, its placeholders, and the programs that it starts."""

import os
import re
import shlex
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from pathlib import Path

from app import portability
from app.errors import InvalidInput

EXAMPLE = "python model.py {training} {prediction} {output}"
SHELLS = ("sh", "bash", "dash", "zsh", "ksh")

_PLACEHOLDER = re.compile(r"\{(training|prediction|output)\}")
_INTERPRETER = re.compile(
    r"(python|pypy|perl|ruby|lua|php)[0-9.]*|py|[Rr]script|julia|node|java|dotnet|octave.*|.?awk"
)
_INLINE_CODE = re.compile(r"-[a-z]*c|-e|--eval")
_WRAPPERS = ("env", "exec", "nice", "time", "timeout", "stdbuf")
_WRAPPER_SETTING = re.compile(r"-.*|\w+=.*|[0-9.]+[smhd]?", re.DOTALL)
_SCRIPT = re.compile(r".+\.(py|r|sh|jl|js|rb|pl|jar|m|awk)", re.IGNORECASE)
_OPERATORS = ("|", "||", "&&", ";", ">", ">>", "<", "2>", "2>&1")


class CannotStart(InvalidInput):
    """The fault lies with the command, and no building would fare better."""


@dataclass(frozen=True)
class Start:
    """One program that a command starts. Paths are absolute, with their links unresolved."""

    executable: Path
    script: Path | None = None


@dataclass(frozen=True)
class Command:
    words: tuple[str, ...]
    folder: Path
    """Where it runs, and so what its relative paths start from."""
    search_path: str

    @classmethod
    def parse(cls, text: str) -> "Command":
        """Split it as a shell would. No shell runs it."""
        try:
            words = [os.path.expanduser(word) for word in portability.split_command(text)]  # noqa: PTH111
        except ValueError as error:
            raise CannotStart(f"The command cannot be split into words: {str(error).lower()}.") from None
        if not any("{output}" in word for word in words):
            raise CannotStart(f"The command must say where its predictions go, as in: {EXAMPLE}")
        if operator := next((word for word in words if word in _OPERATORS), None):
            shell = portability.shell_example()
            raise CannotStart(f"No shell runs the command, so {operator} does nothing. Use {shell}.")
        # Our own folder comes last, so that `blindmeter models run` is found without activating anything.
        folders = [*os.get_exec_path(), str(Path(sys.executable).parent)]
        search_path = os.pathsep.join(dict.fromkeys(str(Path(folder).absolute()) for folder in folders))
        command = cls(tuple(words), Path.cwd(), search_path)
        command._check()
        return command

    def filled(self, paths: Mapping[str, object]) -> list[str]:
        return [_PLACEHOLDER.sub(lambda match: str(paths[match[1]]), word) for word in self.words]

    def starts(self) -> list[Start]:
        """Read from the words alone: nothing of the vendor's is run to find out."""
        return list(self._starts(self.words, self.folder))

    def named_paths(self) -> list[Path]:
        """The files and folders that its arguments name, alone or as `--option=PATH`."""
        values = (word.rpartition("=")[2] for word in self.words[1:])
        return [self.folder / value for value in values if value and _exists(self.folder / value)]

    def which(self, name: str, folder: Path | None = None) -> Path | None:
        return portability.find_program(name, folder or self.folder, self.search_path)

    def _check(self) -> None:
        name, *arguments = self.words
        if self.which(name) is None:
            if re.match(r"\w+=", name):
                mend = "To set a variable, begin the command with env."
            elif _exists(self.folder / name):
                mend = "Name its interpreter first, or make it executable and give its path, as in ./model."
            else:
                mend = "There is no such program. Check its spelling, or give its whole path."
            raise CannotStart(f"{name} cannot be run. {mend}")
        script = next(iter(arguments), "")
        if _interprets(name) and _SCRIPT.fullmatch(script) and not _exists(self.folder / script):
            raise CannotStart(f"There is no file {self.folder / script}. Check the script's path.")

    def _starts(self, words: Sequence[str], folder: Path) -> Iterator[Start]:
        while words and (Path(words[0]).name in _WRAPPERS or _WRAPPER_SETTING.fullmatch(words[0])):
            words = words[1:]
        if not words or (executable := self.which(words[0], folder)) is None:
            return
        arguments = list(words[1:])
        yield Start(executable, _script(arguments, folder) if _interprets(executable.name) else None)
        if executable.name in SHELLS:
            for option, line in pairwise(arguments):
                if re.fullmatch(r"-[a-z]*c", option):
                    yield from self._shell_starts(line, folder)

    def _shell_starts(self, line: str, folder: Path) -> Iterator[Start]:
        lexer = shlex.shlex(line.replace("\n", ";"), posix=True, punctuation_chars=";&|()")
        lexer.whitespace_split = True
        try:
            tokens = list(lexer)
        except ValueError:
            return  # The shell will say what is wrong.
        for separator, group in groupby(tokens, lambda token: not token.strip(";&|()")):
            words = list(group)
            if words[0] == "cd" and len(words) == 2:
                folder /= words[1]
            elif words[0] in (".", "source") and len(words) == 2 and _exists(folder / words[1]):
                yield Start(folder / words[1])
            elif not separator:
                yield from self._starts(words, folder)


def _interprets(name: str) -> bool:
    name = portability.program_name(name)
    return name in SHELLS or bool(_INTERPRETER.fullmatch(name))


def _script(arguments: Sequence[str], folder: Path) -> Path | None:
    """What an interpreter is told to run. Later arguments are the script's own, and bring nothing."""
    for index, word in enumerate(arguments):
        if word == "-m" and arguments[index + 1 :]:
            top = arguments[index + 1].partition(".")[0]
            return next((path for path in (folder / top, folder / f"{top}.py") if _exists(path)), None)
        if _INLINE_CODE.fullmatch(word) or _PLACEHOLDER.search(word):
            return None
        if _exists(folder / word) and (folder / word).is_file():
            return folder / word
        if not word.startswith("-") and not (index and re.fullmatch(r"--?[\w-]+", arguments[index - 1])):
            return None  # Neither an option nor an option's value, so it stands where the script would.
    return None


def _exists(path: Path) -> bool:
    """A word can be too long for a file's name, which `Path.exists` takes for an error."""
    return os.path.exists(path)  # noqa: PTH110
