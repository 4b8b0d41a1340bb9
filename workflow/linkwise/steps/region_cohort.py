"""The regions and subjects of a region-level group analysis."""

from dataclasses import dataclass

import numpy as np

from linkwise.arrays import Array
from linkwise.errors import InputError, some
from linkwise.inference.models import Model, subset
from linkwise.methods.edges.measures import usable_block
from linkwise.steps.job import Job, exclusion


@dataclass(frozen=True)
class Selection:
    regions: Array
    names: list[str]
    model: Model
    exclusions: list[dict[str, str]]


def select(job: Job, analysis: str, usable: Array) -> Selection:
    """Leave out the regions that many lack, then those who lack another; ``usable`` says who."""
    names, scans = np.array(job["names"]), np.array(job["model"]["scans"])
    regions, subjects = usable_block(usable)
    if regions.sum() < 2:
        raise InputError(
            f"{analysis}: fewer than two regions are usable in 95% of subjects. "
            "Check the atlas, the mask and data.min_coverage."
        )
    exclusions = [
        exclusion(
            analysis, f"region {name}", f"missing or constant in {count} of {len(scans)} subjects"
        )
        for name, count in zip(names[~regions], (~usable[:, ~regions]).sum(axis=0))
    ] + [
        exclusion(analysis, job["subjects"][scan], f"lacks {some(names[regions & ~has], 3)}")
        for scan, has in zip(scans[~subjects], usable[~subjects])
    ]
    model = subset(job["model"], scans[subjects].tolist())
    return Selection(regions, names[regions].tolist(), model, exclusions)
