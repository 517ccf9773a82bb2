"""A simulator, as a worker describes it to the server."""

from collections.abc import Mapping
from dataclasses import dataclass, field

REVISION_LEVEL = 3
"""The API level at which a server keeps revisions and logs."""
LOG_LENGTH = 16_000
"""The characters that it keeps of a log."""


@dataclass(frozen=True)
class Revision:
    name: str
    reading: str = ""
    """Changes with the way in which its files are read."""
    parts: Mapping[str, str] = field(default_factory=dict)
    """A hash for each of its files and settings, by a name for people."""
