"""Small programs, and small buildings to run them on."""

import shlex
import subprocess
import sys
import threading
from datetime import datetime
from functools import cache
from pathlib import Path

from app.core.series import Grid
from app.programs.answers import checked_task
from app.programs.hosting import Hosting, host
from app.programs.limits import RunLimits
from tests import needs

FILES = "{training} {prediction} {output}"
PYTHON = shlex.quote(sys.executable)
MEAN = """awk -F, 'FNR == 1 { next } NR == FNR { sum += $2; n++; next }
  FNR == 2 { print "timestamp,energy" } { print $1 "," sum / n }' "$1" "$2" > "$3"
"""
"""Shell that predicts the training mean."""
COPY = (
    "import sys; open(sys.argv[3], 'w').write(open(sys.argv[2]).read().replace('temperature_c', 'energy'))\n"
)
"""Python that predicts the temperature."""


def task(alias="B-TEST1"):
    training = b"timestamp,energy,temperature_c\n2020-01-01 00:00,4,1\n2020-01-02 00:00,6,2\n"
    prediction = b"timestamp,temperature_c\n2020-01-03 00:00,7\n2020-01-04 00:00,8\n"
    return checked_task(alias, Grid(datetime(2020, 1, 3), 1440, 2), lambda: (training, prediction))


def script(folder, text, name="model.sh"):
    """Write a program, and return its command."""
    path = Path(folder, name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return f"{PYTHON + ' -S' if name.endswith('.py') else 'sh'} {shlex.quote(str(path))} {FILES}"


def hosted(command, confined=True, private=(), folders=(), variables=None, **limits):
    if confined:
        need_sandbox()
    return host(Hosting(command, folders, variables or {}, RunLimits(**limits), confined), private)


def run(command, **options):
    return hosted(command, **options).program.run(task(), threading.Event())


def need_sandbox():
    if not _works(needs.program("bwrap")):
        needs.absent("bubblewrap cannot make namespaces here")


@cache
def _works(bwrap):
    return (
        subprocess.run([bwrap, "--unshare-all", "--ro-bind", "/", "/", "true"], check=False).returncode == 0
    )
