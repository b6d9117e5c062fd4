"""What some tests need from the machine. Without it they skip, or fail under CI=true."""

import importlib.util
import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent


def absent(reason):
    if os.environ.get("CI") == "true":
        pytest.fail(reason, pytrace=False)
    pytest.skip(reason)


def program(name):
    return shutil.which(name) or absent(f"{name} is not installed")


def browser():
    """The headless shell is the same engine without the windows, and takes half the time to open a page."""
    return shutil.which("chromium-headless-shell") or program("chromium")


def module(name):
    if importlib.util.find_spec(name) is None:
        absent(f"the Python package {name} is not installed")


def shared(relative):
    """A file of the real data or the reference values, which lie beside the checkout."""
    path = ROOT.parent / "shared" / relative
    if not path.exists():
        absent(f"../shared/{relative} is not there")
    return path
