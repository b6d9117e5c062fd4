"""All that differs between Windows, macOS and Linux.

Each function asks `is_windows` when it is called, so that a test on Linux can take the other branch.
"""

import io
import multiprocessing
import os
import re
import shlex
import signal
import socket
import ssl
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

_WINDOWS_QUOTED = r""""([^"]*)"|(?<![^\s=])'([^']*)'"""
"""An apostrophe inside a word, as in C:\\Users\\O'Brien, opens no quotation."""
_WINDOWS_VARIABLES = (
    *("SYSTEMROOT", "SYSTEMDRIVE", "WINDIR", "COMSPEC", "PATHEXT", "TEMP", "TMP", "USERPROFILE"),
    *("HOMEDRIVE", "HOMEPATH", "APPDATA", "LOCALAPPDATA", "PROGRAMDATA", "PROGRAMFILES"),
)
_CREATE_NEW_PROCESS_GROUP = 0x200
_SO_EXCLUSIVEADDRUSE = -5
_POSIX_SYSTEM = tuple(map(Path, ("/usr", "/bin", "/sbin", "/lib", "/lib32", "/lib64")))
_MACOS_CERTIFICATES = Path("/etc/ssl/cert.pem")


def is_windows() -> bool:
    return sys.platform == "win32"


def split_command(text: str) -> list[str]:
    """On Windows a backslash belongs to a path, and escapes nothing.

    Single quotes group there too, since Windows PowerShell drops double quotes from an argument.
    """
    if not is_windows():
        return shlex.split(text)
    words = [match[0] for match in re.finditer(rf"(?:{_WINDOWS_QUOTED}|\S)+", text)]
    if any(re.search(r"\"|^'", re.sub(_WINDOWS_QUOTED, "_", word)) for word in words):
        raise ValueError("No closing quotation")
    return [re.sub(_WINDOWS_QUOTED, lambda match: match[1] or match[2] or "", word) for word in words]


def shell_example() -> str:
    return 'cmd /c "..."' if is_windows() else "sh -c '...'"


def find_program(name: str, folder: Path, search_path: str) -> Path | None:
    """`shutil.which` would search the current folder on Windows, and add no .exe to a name with a folder."""
    has_folder = "/" in name or (is_windows() and "\\" in name)
    places = [folder] if has_folder else [folder / place for place in search_path.split(os.pathsep)]
    endings = [""]
    if is_windows():
        runnable = os.environ.get("PATHEXT", ".COM;.EXE;.BAT;.CMD").lower().split(";")
        endings = [""] if name.lower().endswith(tuple(filter(None, runnable))) else runnable
        name, places = name.replace("\\", "/"), [*places, folder]
    paths = (place / f"{name}{ending}" for place in places for ending in endings)
    # `Path.is_file` takes a name that is too long for an error.
    return next((p for p in paths if os.path.isfile(p) and os.access(p, os.X_OK)), None)  # noqa: PTH113


def program_name(path: str) -> str:
    """Without its folder, and on Windows in lower case and without .exe."""
    return re.split(r"[\\/]", path)[-1].lower().removesuffix(".exe") if is_windows() else Path(path).name


def essential_variables() -> tuple[str, ...]:
    """Those without which a program finds no temporary folder, no home and no libraries of its user."""
    return _WINDOWS_VARIABLES if is_windows() else ()


def system_folders() -> tuple[Path, ...]:
    return (Path(os.environ.get("SYSTEMROOT", r"C:\Windows")),) if is_windows() else _POSIX_SYSTEM


def python_landmark() -> str:
    """A pattern for a file that every installation of Python has."""
    return "Lib/os.py" if is_windows() else "lib*/py*3*/os.py"


def site_packages() -> str:
    """A pattern for the folder of an installation's packages."""
    return "Lib/site-packages" if is_windows() else "lib/py*/site-packages"


def python_of(environment: Path) -> Path:
    return environment / ("Scripts/python.exe" if is_windows() else "bin/python")


def prefixes_of(executable: Path) -> list[Path]:
    """Where its installation may begin. Windows has python.exe at the top, and R's programs in bin\\x64."""
    folder = executable.parent
    if is_windows() and folder.name.lower() == "x64":
        folder = folder.parent
    above = [folder.parent] if folder.name in ("bin", "Scripts") else []
    return [*above, folder] if is_windows() else above


def own_process_group() -> dict[str, Any]:
    """Options for `Popen`, so that Ctrl-C reaches only us, and `end_process_tree` reaches all of it."""
    return {"creationflags": _CREATE_NEW_PROCESS_GROUP} if is_windows() else {"start_new_session": True}


def end_process_tree(process: subprocess.Popen[bytes]) -> None:
    if not is_windows():
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
    elif process.poll() is None:  # Windows finds descendants only through a parent that lives.
        taskkill = system_folders()[0] / "System32" / "taskkill.exe"
        with suppress(OSError):
            subprocess.run([taskkill, "/F", "/T", "/PID", str(process.pid)], capture_output=True, check=False)
    process.kill()
    process.wait()


def outlive(parent: int) -> None:
    """Return once the parent is gone. On Windows an orphan keeps its parent's id, so that shows nothing."""
    if is_windows() and (process := multiprocessing.parent_process()):
        process.join()
        return
    while os.getppid() == parent:
        time.sleep(0.2)


def claim_port(listener: socket.socket) -> None:
    """Let a restart have its port at once. On Windows SO_REUSEADDR would share a port that is in use."""
    listener.setsockopt(socket.SOL_SOCKET, _SO_EXCLUSIVEADDRUSE if is_windows() else socket.SO_REUSEADDR, 1)


def release_memory() -> None:
    """Linux's usual C library keeps what a process has freed, until it is told to give it back."""
    import ctypes  # Some vendors' Pythons lack it, and their client has this module.

    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def print_any_text() -> None:
    """Windows gives a redirected stream an old code page, which cannot hold every name."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="backslashreplace")


def tls_context() -> ssl.SSLContext:
    """The Python from python.org comes to macOS with no certificates, so there it takes the system's."""
    context, own = ssl.create_default_context(), ssl.get_default_verify_paths()
    if not (own.cafile or own.capath) and _MACOS_CERTIFICATES.is_file():
        context.load_verify_locations(_MACOS_CERTIFICATES)
    return context
