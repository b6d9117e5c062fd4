"""What the service hands to anyone: the client as one file, and the example programs."""

import io
import zipfile
from functools import cache
from pathlib import Path
from typing import Literal

CLIENT = "blindmeter-vendor.pyz"
Example = Literal["model.py", "model.R", "round.R", "walkthrough.sh"]

_ROOT = Path(__file__).resolve().parents[2]
_MODULES = {
    "app": "__init__ errors portability",
    "app/client": "__init__ connection feedback fetching main options rounds taking_part wire work",
    "app/formats": "__init__ spreadsheets",
    "app/formats/exchange": "__init__ package_files",
    "app/programs": "__init__ batches command console digest footprint limits program pythons remedies "
    "sandbox supervision",
}
"""All that `app.client.main` imports. It must run on Python 3.10 with nothing installed."""
_START = b"""import sys

if sys.version_info < (3, 10):
    sys.exit("This needs Python 3.10 or newer, and was started with %d.%d." % sys.version_info[:2])

from app.client.main import main

main()
"""


@cache
def client() -> bytes:
    """The same bytes wherever it is built. Nothing is compressed, as zlib's output differs by version."""
    names = [f"{folder}/{module}.py" for folder, modules in _MODULES.items() for module in modules.split()]
    target = io.BytesIO()
    target.write(b"#!/usr/bin/env python3\n")
    with zipfile.ZipFile(target, "w") as archive:
        for name, source in {"__main__.py": _START, **{name: _text(_ROOT / name) for name in names}}.items():
            entry = zipfile.ZipInfo(name, date_time=(1980, 1, 1, 0, 0, 0))
            entry.create_system, entry.external_attr = 3, 0o644 << 16
            archive.writestr(entry, source)
    return target.getvalue()


def example(name: Example) -> bytes:
    """A wheel has them under a name that no other package would take."""
    folders = (_ROOT / "blindmeter_examples", _ROOT / "examples")
    return _text(next(path for folder in folders for path in folder.glob(f"*/{name}")))


def _text(path: Path) -> bytes:
    """Git on Windows can change the ends of lines."""
    return path.read_bytes().replace(b"\r\n", b"\n")
