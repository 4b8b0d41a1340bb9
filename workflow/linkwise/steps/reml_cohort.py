"""The subjects' networks in one table, with what went wrong in any of them."""

from collections import Counter

import numpy as np

from linkwise import layout
from linkwise.errors import some
from linkwise.steps.job import Job, exclusion
from linkwise.steps.pairs import pair_columns
from linkwise.steps.shards import joined
from linkwise.store.files import write_json
from linkwise.store.tables import Results, write_table

TROUBLES = {
    "boundary": "are on the boundary (|rho| > 0.99)",
    "not_converged": "did not converge",
    "misfit": "involve a region whose mean series the model takes almost wholly for noise",
}


def run(job: Job) -> None:
    pairs = len(job["names"]) * (len(job["names"]) - 1) // 2
    sums, fitted = np.zeros((3, pairs)), np.zeros(pairs)
    statuses: dict[str, Counter[str]] = {}
    devices: set[str] = set()
    exclusions, levels = [], set()
    for scan, subject in job["subjects"].items():
        table = Results(job.path(layout.REML_PAIRS, scan=scan))
        known = ~np.isnan(table["rho"])
        sums += np.where(known, [table["rho"], table["rho_average"], table["q"] <= job["alpha"]], 0)
        fitted += known
        statuses[subject] = Counter(table.text("status").tolist())
        regions = Results(job.path(layout.REML_REGIONS, scan=scan))
        names, states = regions.text("region"), regions.text("status")
        exclusions += [
            exclusion("reml", f"regions of {subject}", f"{state}: {some(names[states == state])}")
            for state in sorted(set(states) - {"ok", "not_converged"})
        ]
        facts = joined(job, layout.REML_STAGE1, job["region_shards"], [], scan=scan)
        levels.add(facts["level"])
        devices.update(
            facts["devices"],
            joined(job, layout.REML_STAGE2, job["pair_shards"], [], scan=scan)["devices"],
        )
    means = sums / np.where(fitted > 0, fitted, np.nan)
    write_table(
        job.path(layout.REML_MEAN),
        pair_columns(job["names"])
        | {
            "subjects": (fitted, "Subjects in whom the pair was fitted"),
            "rho": (means[0], "Their mean rho"),
            "rho_average": (means[1], "Their mean correlation of averages"),
            "share_significant": (means[2], f"The share of them with q <= {job['alpha']:g}"),
        },
    )
    totals: Counter[str] = sum(statuses.values(), Counter())
    warnings = [
        f"reml: {totals[status]:,} of {fitted.sum():,.0f} fitted pairs {trouble}, in "
        f"{some((subject for subject, counts in statuses.items() if counts[status]), 4)}."
        for status, trouble in TROUBLES.items()
        if totals[status]
    ]
    write_json(
        job.path(layout.REML_SUMMARY),
        {
            "subjects": len(statuses),
            "fitted_pairs": int(fitted.sum()),
            "significant_pairs": int(sums[2].sum()),
            "statuses": totals,
            "wavelet_levels": sorted(levels),
            "devices": sorted(devices),
            "warnings": warnings
            + ["reml: no pair could be fitted; see the exclusions."] * (not fitted.any()),
            "exclusions": exclusions,
        },
    )
