"""What planning says of one rule: its settings, its jobs and what they cost."""

import math
from dataclasses import dataclass, field
from typing import Any

FLOPS = 30e9
"""Float32 operations that one core is assumed to sustain per second."""
SHARD_SECONDS = 900
"""Core-seconds of work in an automatic shard."""


@dataclass
class Task:
    rule: str
    """Also the name of its module under ``linkwise.steps``."""
    settings: dict[str, Any]
    """Only what the step reads: any change here reruns it."""
    each: dict[str, dict[str, dict[str, Any]]] = field(default_factory=dict)
    """Per wildcard, its values, with the settings that each adds."""
    seconds: float = 1
    """Core-seconds of one job."""
    memory_mb: float = 0
    """Beyond what Python and its libraries take."""
    disk_mb: float = 0
    threaded: bool = False
    gpu: bool = False
    summaries: list[str] = field(default_factory=list)
    """Path templates of the outputs that hold warnings and exclusions."""

    @property
    def jobs(self) -> int:
        return math.prod(map(len, self.each.values()))


def shards(total: int) -> dict[str, dict[str, Any]]:
    """Names that carry the total, so that shards of two different splits never mix."""
    return {f"{n + 1}of{total}": {"shard": [n, total]} for n in range(total)}


def shard_count(wanted: int | str, seconds: float) -> int:
    return wanted if isinstance(wanted, int) else max(math.ceil(seconds / SHARD_SECONDS), 1)
