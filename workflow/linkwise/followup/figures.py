"""A finding by group or score, by site and against motion."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from linkwise.arrays import Array
from linkwise.inference.models import ContrastModel
from linkwise.report import drawing
from linkwise.report.parts import Picture, number
from linkwise.store.tables import Results


@dataclass(frozen=True)
class Finding:
    """One finding's rows of the three follow-up tables."""

    contrast: ContrastModel
    scale: str
    values: Results
    sites: Results
    checks: Results

    def only(self, noun: str, label: str) -> Self:
        values, sites, checks = (
            table.where(table.text(noun) == label)
            for table in (self.values, self.sites, self.checks)
        )
        return type(self)(self.contrast, self.scale, values, sites, checks)


def robustness(finding: Finding, claim: str) -> Picture:
    """The subjects' values, and as far as they are known, the same against motion and by site."""
    moved = np.isfinite(finding.checks["r_motion"]).any()
    forest = any(np.isfinite(finding.sites[name]).any() for name in ("effect", "effect_without"))
    below = forest * (0.9 + 0.22 * len(finding.sites))
    figure = drawing.blank(2.5 + below)
    grid = figure.add_gridspec(1 + forest, 2, height_ratios=[2.5, *[below] * forest])
    draw_values(figure.add_subplot(grid[0, 0] if moved else grid[0, :]), finding)
    caption = f"{claim} Each point is a scan.{marks(finding)}"
    if moved:
        _draw_motion(figure.add_subplot(grid[0, 1]), finding)
        caption += " With motion in the model, " + _given_motion(finding.checks)
    if forest:
        alone = figure.add_subplot(grid[1, 0])
        _draw_forest(alone, finding.sites, "", "each site alone")
        without = figure.add_subplot(grid[1, 1], sharex=alone)
        _draw_forest(without, finding.sites, "_without", "with that site left out")
        caption += f" Bars are 95% intervals.{_heterogeneity(finding.checks)}"
    return drawing.picture(figure, caption)


def marks(finding: Finding) -> str:
    """What the marks of :func:`draw_values` mean."""
    text = " Black lines are means." * (not np.isfinite(finding.values["score"]).any())
    if ringed := set(finding.values.text("participant_id")[_undue(finding.values)]):
        text += f" Rings mark undue influence: {', '.join(sorted(ringed))}."
    return text


def draw_values(axes: Any, finding: Finding) -> None:
    table, contrast = finding.values, finding.contrast
    values, score, labels = table["value"], table["score"], table.text("group")
    groups = list(dict.fromkeys([*contrast.groups, *labels]))
    codes, held = np.array([groups.index(g) for g in labels]), table.text("sample") == "holdout"
    if np.isfinite(score).any():
        places = score
        axes.set_xlabel(contrast.by.name if contrast.by and contrast.levels else contrast.test)
        for code in np.unique(codes):
            if len(set(places[rows := (codes == code) & ~held])) > 1:
                line = np.polynomial.Polynomial.fit(places[rows], values[rows], 1)
                axes.plot(*line.linspace(2), color=f"C{code}", linewidth=1)
    else:
        centres = codes + held * (len(groups) + 0.5)
        places = centres + _jitter(table.text("participant_id"))
        ticks = dict(zip(centres, np.char.add(labels, np.where(held, "\n(held out)", ""))))
        tilt = {"rotation": 30, "ha": "right"} if len(ticks) * max(map(len, labels)) > 28 else {}
        axes.set_xticks(list(ticks), [drawing.short(text, 34) for text in ticks.values()], **tilt)
        means = [np.nanmean(values[centres == centre]) for centre in ticks]
        axes.hlines(means, np.array([*ticks]) - 0.3, np.array([*ticks]) + 0.3, color=drawing.INK)
    if contrast.sessions:
        for subject in np.unique(subjects := table.text("participant_id")):
            rows = np.flatnonzero(subjects == subject)
            rows = rows[np.argsort(places[rows])]
            axes.plot(places[rows], values[rows], color=drawing.GREY, linewidth=0.4, zorder=0)
    _scatter(axes, places, table, groups, legend=bool(np.isfinite(score).any()))
    axes.set_ylabel(finding.scale)


def _jitter(subjects: Array) -> Array:
    """The same offset for all of a subject's scans, so that the lines between them are parallel."""
    names, codes = np.unique(subjects, return_inverse=True)
    return np.random.default_rng(0).uniform(-0.2, 0.2, len(names))[codes]


def _undue(table: Results) -> Array:
    return table.text("undue") == "true"


def _scatter(axes: Any, places: Array, table: Results, groups: list[str], legend: bool) -> None:
    values, held = table["value"], table.text("sample") == "holdout"
    size = 14 if len(values) < 200 else 5
    for at, group in enumerate(groups):
        for outside in (False, True):
            if (rows := (table.text("group") == group) & (held == outside)).any():
                words = [drawing.short(group)] * (len(groups) > 1) + ["held out"] * outside
                axes.scatter(
                    places[rows],
                    values[rows],
                    s=size,
                    marker=drawing.MARKERS[at % len(drawing.MARKERS)],
                    facecolors="none" if outside else f"C{at}",
                    edgecolors=f"C{at}",
                    linewidths=0.6,
                    alpha=0.8,
                    label=", ".join(words),
                )
    ringed = _undue(table)
    axes.scatter(
        places[ringed], values[ringed], s=70, c="none", edgecolors=drawing.INK, linewidths=0.7
    )
    if legend and axes.get_legend_handles_labels()[0]:
        axes.legend(fontsize=7, handletextpad=0)


def _draw_motion(axes: Any, finding: Finding) -> None:
    table = finding.values
    groups = list(dict.fromkeys([*finding.contrast.groups, *table.text("group")]))
    _scatter(axes, table["mean_fd"], table, groups, legend=False)
    axes.set_xlabel(f"mean displacement, mm (r = {finding.checks['r_motion'][0]:z.2f})")


def _draw_forest(axes: Any, sites: Results, suffix: str, title: str) -> None:
    effect, low, high = (sites[name + suffix] for name in ("effect", "ci_low", "ci_high"))
    rows = np.arange(len(sites))
    axes.axvline(0, color=drawing.GREY, linewidth=0.8)
    axes.hlines(rows, low, high, color=drawing.BLUE)
    axes.plot(effect, rows, "s", color=drawing.BLUE, markersize=4)
    names = [
        f"{drawing.short(s)} (n = {n:.0f})" for s, n in zip(sites.text("site"), sites["subjects"])
    ]
    axes.set_yticks(rows, [""] * len(rows) if suffix else names)
    axes.set(ylim=(len(rows) - 0.5, -0.5), title=title, xlabel="effect")


def _given_motion(checks: Results) -> str:
    effect, p = checks["effect_given_motion"][0], checks["p_given_motion"][0]
    size = f"the effect is {number(effect)} and " * bool(np.isfinite(effect))
    return f"{size}p = {number(p)}, uncorrected."


def _heterogeneity(checks: Results) -> str:
    q, p, share = (checks[name][0] for name in ("q_sites", "p_sites", "i2"))
    text = f" Between sites, Q = {number(q)} (p = {number(p)}) and I² = {share:.0%}."
    return text * bool(np.isfinite(q))
