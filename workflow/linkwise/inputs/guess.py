"""A guess at what a folder of data holds, for ``linkwise init``."""

import os
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

from linkwise.errors import InputError, Problems
from linkwise.inputs.discovery import entities, find_files, fmriprep_scans, usual_choice
from linkwise.inputs.participants import Phenotypes, id_key
from linkwise.inputs.tables import read_table

TABLES = (".tsv", ".csv", ".xlsx", ".txt")
ID_COLUMNS = ("participant_id", "sub_id", "subject_id", "subject", "id")
ROLES = {
    "atlas": r"atlas|parcel|aal|schaefer",
    "mask": r"mask",
    "regions": r"regions|labels",
    "participants": r"participants",
    "phenotypes": r"pheno|demog|subjects",
}
PER_SCAN = {
    "confounds": r"confounds.*\.(tsv|csv|txt)$",
    "fibers": r"fib(er|re)s?.*\.(tsv|csv|txt)$",
    "mask": r"mask\.nii(\.gz)?$",
    "timeseries": r"\.(1d|ptseries\.nii)$|(timeseries|_ts|rois?).*\.(tsv|csv|txt|xlsx)$",
    "bold": r"(bold|func|rest)[^/]*\.nii(\.gz)?$",
}


@dataclass
class Guess:
    participants: dict[str, Any] = field(default_factory=dict)
    data: dict[str, Any] = field(default_factory=dict)
    """Paths and patterns are ``Path`` objects."""
    labels: list[str] = field(default_factory=list)
    phenotypes: Phenotypes | None = None


def _walk(folder: Path) -> Iterator[tuple[str, list[str]]]:
    """Each folder and its files. Links to folders are followed, but no folder is read twice."""
    seen = set()
    for root, folders, names in os.walk(folder, followlinks=True):
        if (real := os.path.realpath(root)) in seen:
            folders.clear()
        else:
            seen.add(real)
            yield root, names


def guess_layout(folder: Path) -> Guess:
    guess, scans = Guess(), fmriprep_scans(folder)
    files = [
        Path(root, name)
        for root, names in islice(_walk(folder), 1 if scans else None)
        for name in sorted(names)
        if not name.startswith(".")
    ]
    # A derivatives folder has no table of its own; the raw dataset above it does.
    above = [parent / "participants.tsv" for parent in folder.parents[:2]]
    tables = [
        *_named(files, "participants", TABLES),
        *_named(files, "phenotypes", TABLES),
        *filter(Path.exists, above),
    ]
    if tables:
        _read_participants(guess, tables[0])
    if scans:
        guess.data["fmriprep"] = folder
        for entity, key in (("task", "task"), ("space", "space"), ("res", "resolution")):
            labels = {entities(scan).get(entity, "native") for scan in scans}
            chosen = usual_choice(entity, labels) or min(labels)
            guess.data |= {key: chosen} if len(labels) > 1 else {}
            scans = [scan for scan in scans if entities(scan).get(entity, "native") == chosen]
        guess.labels = sorted({entities(scan)["sub"] for scan in scans})
    else:
        _find_patterns(guess, files)
    for role, endings in (
        ("atlas", (".nii", ".nii.gz")),
        ("mask", (".nii", ".nii.gz")),
        ("regions", TABLES),
    ):
        found = [path for path in _named(files, role, endings) if path not in guess.data.values()]
        if found and role not in guess.data and not (role == "mask" and "timeseries" in guess.data):
            guess.data[role] = found[0]
    if guess.phenotypes:
        if guess.phenotypes.table.find("tr") is not None:
            guess.data["tr"] = "tr"
        if guess.labels and set(map(id_key, guess.phenotypes.ids)) - set(map(id_key, guess.labels)):
            guess.participants["without_scan"] = "skip"
    return guess


def _named(files: list[Path], role: str, endings: tuple[str, ...]) -> list[Path]:
    return [
        path
        for path in files
        if path.name.lower().endswith(endings)
        and re.search(ROLES[role], path.name.lower())
        and "sub-" not in path.name
    ]


def _read_participants(guess: Guess, path: Path) -> None:
    guess.participants["file"] = path
    with suppress(InputError):
        table = read_table(path)
        table.take_header()
        column = table.header[table.find(*ID_COLUMNS) or 0]
        guess.phenotypes = Phenotypes(path, Problems(), id_column=column)
        guess.participants |= {"id": column} if column != "participant_id" else {}


def _find_patterns(guess: Guess, files: list[Path]) -> None:
    ids = guess.phenotypes.ids if guess.phenotypes else []
    known, patterns = set(map(id_key, ids)), {role: Counter[str]() for role in PER_SCAN}
    for path in files:
        role = next(
            (role for role, form in PER_SCAN.items() if re.search(form, path.name.lower())), None
        )
        if role and "{subject}" in (pattern := _pattern(path, known)):
            patterns[role][pattern] += 1
    if patterns["bold"]:
        del patterns["timeseries"]
    for role, counts in patterns.items():
        if counts:
            best = counts.most_common(1)[0][0]
            # Names that differ only before the subject, as by site, share one pattern.
            folder, _, name = best.rpartition("/")
            tail = name[max(name.find("{subject}"), 0) :]
            alike = [p for p in counts if p.startswith(f"{folder}/") and p.endswith(tail)]
            guess.data[role] = Path(best if len(alike) == 1 else f"{folder}/*{tail}")
    if source := guess.data.get("bold") or guess.data.get("timeseries"):
        guess.labels = sorted({file.subject for file in find_files(str(source), ids)})


def _pattern(path: Path, known: set[str]) -> str:
    text = str(path)
    for entity, name in (("sub", "subject"), ("ses", "session"), ("run", "run")):
        if label := re.findall(rf"(?:^|[_/]){entity}-([A-Za-z0-9]+)", text):
            text = re.sub(
                rf"\b(?<![A-Za-z]){entity}-{label[-1]}|(?<=_){entity}-{label[-1]}",
                f"{entity}-{{{name}}}",
                text,
            )
    if "{subject}" not in text:
        for word in [*re.findall(r"[A-Za-z0-9]+", path.name), path.parent.name]:
            if id_key(word) in known:
                return re.sub(
                    rf"(?<![A-Za-z0-9]){re.escape(word)}(?![A-Za-z0-9])", "{subject}", text
                )
    return text
