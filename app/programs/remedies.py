"""What to do when bubblewrap cannot make a sandbox, told from its complaint and the kernel's settings."""

import re
import shlex
from pathlib import Path

PROFILE = Path(__file__).with_name("bwrap.apparmor")
_USUAL = "Install bubblewrap 0.8 or later and allow user namespaces."
_ROOT = Path("/")
_CONTAINER_MARKS = (".dockerenv", "run/.containerenv")
_SWITCHES = {"kernel.unprivileged_userns_clone": 1, "user.max_user_namespaces": 15000}
"""Settings that forbid user namespaces when they are 0, and a value that allows them."""


def remedy(complaint: str) -> str:
    contained = any((_ROOT / mark).exists() for mark in _CONTAINER_MARKS)
    if "Unknown option" in complaint:
        return _USUAL
    # AppArmor lets the namespace be made, and then denies the first use of a capability in it.
    denied = re.search("uid map|RTM_NEWADDR|RTM_NEWLINK", complaint)
    if denied and _setting("kernel.apparmor_restrict_unprivileged_userns") == "1":
        source = "app/programs/bwrap.apparmor" if contained else shlex.quote(str(PROFILE))
        return (
            "AppArmor forbids its user namespace, as it does on Ubuntu 24.04. Load Blindmeter's profile"
            f"{' on the host, from the checkout' if contained else ''}:\n"
            f"  sudo install -m 644 {source} /etc/apparmor.d/blindmeter-bwrap\n"
            "  sudo apparmor_parser --replace /etc/apparmor.d/blindmeter-bwrap"
        )
    for name, allowing in _SWITCHES.items():
        if _setting(name) == "0":
            return f"The kernel forbids user namespaces. Run `sudo sysctl {name}={allowing}` on the host."
    if contained or "mount proc" in complaint:
        return (
            "A container needs bubblewrap, and fewer restrictions than usual. Under Compose, the service "
            "path-a has both: `docker compose run --rm path-a --help`."
        )
    return _USUAL


def _setting(name: str) -> str:
    try:
        return (_ROOT / "proc/sys" / name.replace(".", "/")).read_text(encoding="ascii").strip()
    except OSError:
        return ""
