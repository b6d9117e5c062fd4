"""The commands that the portal and a package's README give to a vendor, for each kind of shell."""

import re
import shlex
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from textwrap import indent

_PROGRAM = "model.py {training} {prediction} {output}"
_UNNAMED = {"software": "My model", "version": "1.0"}
_ANY_SERVER = "https://SERVICE"
"""A package is made once, and the service may move while the round is open."""


@dataclass(frozen=True)
class Commands:
    name: str
    client: str
    curl: str
    lock: str


@dataclass(frozen=True)
class _Shell:
    name: str
    quote: Callable[[str], str]
    python: str
    curl: str
    set_token: str
    assign: str
    token: str
    continuation: str


def _powershell_quote(word: str) -> str:
    """It takes curly apostrophes for quotes too, and a bare 1.10 for a number."""
    if re.fullmatch(r"(--)?[A-Za-z][\w:/.-]*", word, re.ASCII):
        return word
    return "'" + re.sub("['\u2018-\u201b]", r"\g<0>\g<0>", word) + "'"


_SHELLS = (
    # In Windows PowerShell, plain `curl` is another program.
    _Shell(
        "Windows (PowerShell)",
        _powershell_quote,
        "python",
        "curl.exe",
        "$env:BLINDMETER_TOKEN = 'YOUR_TOKEN'",
        '${} = "{}"',
        "$env:BLINDMETER_TOKEN",
        "`",
    ),
    _Shell(
        "macOS and Linux",
        shlex.quote,
        "python3",
        "curl",
        "export BLINDMETER_TOKEN=YOUR_TOKEN",
        '{}="{}"',
        "$BLINDMETER_TOKEN",
        "\\",
    ),
)


def commands(server: str, round_id: str, scenario: str, software: Mapping[str, str]) -> list[Commands]:
    """`software` holds a submission's fields, as far as they are known."""
    return [_commands(shell, server, round_id, scenario, {**_UNNAMED, **software}) for shell in _SHELLS]


def for_readme(round_id: str, scenario: str) -> dict[str, str]:
    found = commands(_ANY_SERVER, round_id, scenario, {})
    return {
        "server": _ANY_SERVER,
        "client": "\n\n".join(f"{c.name}:\n\n{indent(c.client, '  ')}" for c in found),
        "curl": "\n\n".join(f"{c.name}:\n\n{indent(c.curl, '  ')}\n  {c.lock}" for c in found),
    }


def _commands(shell: _Shell, server: str, round_id: str, scenario: str, named: Mapping[str, str]) -> Commands:
    def line(*words: str) -> str:
        return " ".join(map(shell.quote, words))

    flags = [word for name, text in named.items() for word in (f"--{name.replace('_', '-')}", text)]
    run = [
        line(shell.python, "blindmeter-vendor.pyz", "run", "--server", server),
        line("--round", round_id, *flags),
        line("--command", f"{shell.python} {_PROGRAM}"),
    ]
    client = [
        line(shell.curl, "--fail", "--output", "blindmeter-vendor.pyz", f"{server}/api/v1/client"),
        shell.set_token,
        f" {shell.continuation}\n  ".join(run),
    ]
    # With -F, curl would read a name that begins with @ or < as a file.
    fields = line(*(word for name, text in named.items() for word in ("--form-string", f"{name}={text}")))
    url, call = (
        f"{server}/api/v1/rounds/{round_id}/scenarios/{scenario.replace(':', '-')}",
        f'{shell.curl} -H "$AUTH"',
    )
    curl = [
        shell.assign.format("URL", url),
        shell.assign.format("AUTH", f"Authorization: Bearer {shell.token}"),
        f'{call} --fail -o package.zip "$URL/package"',
        f'{call} -F "file=@submission.zip" "$URL/check"',
        f'{call} -F "file=@submission.zip" {fields} "$URL/submissions"',
    ]
    return Commands(shell.name, "\n".join(client), "\n".join(curl), f'{call} -X POST "$URL/lock"')
