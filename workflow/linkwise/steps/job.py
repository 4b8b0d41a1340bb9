"""What a step is given."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from linkwise import layout
from linkwise.store.files import read_json


@dataclass
class Job:
    settings: dict[str, Any]
    wildcards: dict[str, str]
    threads: int

    def __getitem__(self, key: str) -> Any:
        return self.settings[key]

    def path(self, template: str, **values: str) -> Path:
        return layout.at(template, **(self.wildcards | values))

    @cached_property
    def plan(self) -> dict[str, Any]:
        """For what cannot change a result, and so causes no rerun: the device and the budgets."""
        return read_json(Path(layout.PLAN))


def exclusion(analysis: str, who: str, reason: str) -> dict[str, str]:
    return {"analysis": analysis, "excluded": who, "reason": reason}
