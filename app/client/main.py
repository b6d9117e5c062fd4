"""The command line of `blindmeter-vendor.pyz`, which has the standard library alone."""

import argparse
import os
import sys
from typing import Any

from app import __version__, portability
from app.client.options import FLAGS, SUMMARY, BadOption, Flag, Options
from app.client.taking_part import take_part
from app.programs.console import errors_explained


def main() -> None:
    portability.print_any_text()
    parser = argparse.ArgumentParser("blindmeter-vendor.pyz", description="Take part in a Blindmeter round.")
    parser.add_argument("--version", action="version", version=f"blindmeter {__version__}")
    commands = parser.add_subparsers(required=True, metavar="run")
    run = commands.add_parser("run", help=SUMMARY, description=SUMMARY, allow_abbrev=False)
    for option, flag in FLAGS.items():
        run.add_argument(flag.name, dest=option, **_argument(flag))
    try:
        options = Options(**vars(parser.parse_args(_joined(sys.argv[1:]))))
    except BadOption as error:
        run.error(f"argument {error.flag}: {error}")
    with errors_explained():
        take_part(options)


def _argument(flag: Flag) -> dict[str, Any]:
    if flag.kind is bool:
        return {"action": "store_true", "help": flag.help}
    default = os.environ.get(flag.variable or "") or flag.default
    usual = flag.variable or flag.default
    return {
        "action": "append" if flag.repeatable else "store",
        "type": flag.kind,
        "metavar": flag.metavar,
        "default": default,
        "required": flag.required and default is None,
        "help": flag.help + (f" By default {usual}." if usual else ""),
    }


def _joined(words: list[str]) -> list[str]:
    """Each flag with its value, since argparse would take a value that begins with a hyphen for a flag."""
    valued, rest = {flag.name for flag in FLAGS.values() if flag.kind is not bool}, iter(words[1:])
    joined = words[:1]
    for word in rest:
        value = next(rest, None) if word in valued else None
        joined.append(word if value is None else f"{word}={value}")
    return joined
