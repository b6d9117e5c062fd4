"""A stored object on its way to a user."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Download:
    key: str
    file_name: str
    media_type: str
