"""What one run on one building may use."""

from pydantic import BaseModel, ConfigDict, Field


class RunLimits(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    timeout: float = Field(600.0, gt=0, description="Seconds for one building.")
    memory_mb: int = Field(4096, ge=16, le=2**30, description="Memory of all its processes together.")
    max_processes: int = Field(256, ge=1, le=2**22, description="Processes and threads at once.")
    output_mb: int = Field(256, ge=1, le=2**30, description="All the files that it writes.")
    log_kb: int = Field(256, ge=1, description="What is kept of its log: the start and the end.")
