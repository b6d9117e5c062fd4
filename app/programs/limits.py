"""What one run on one building may use."""

from dataclasses import dataclass, field
from typing import Any

MIB = 1 << 20


def _limit(default: float, description: str, **bounds: float) -> Any:
    """The bounds are checked where the limits become flags."""
    return field(default=default, metadata={"description": description, **bounds})


@dataclass(frozen=True)
class RunLimits:
    timeout: float = _limit(600.0, "Seconds for one building.", gt=0)
    memory_mb: int = _limit(4096, "Memory of all its processes together.", ge=16, le=2**30)
    max_processes: int = _limit(256, "Processes and threads at once.", ge=1, le=2**22)
    output_mb: int = _limit(256, "All the files that it writes.", ge=1, le=2**30)
    log_kb: int = _limit(256, "What is kept of its log: the start and the end.", ge=1)
