"""Finding files: patterns with placeholders, and fMRIPrep folders."""

import glob
import json
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from linkwise.errors import InputError, some
from linkwise.inputs.participants import id_key
from linkwise.inputs.text import decode, read_bytes

_PLACEHOLDER = re.compile(r"(\{(?:subject|session|run)\}|\*)")


@dataclass(frozen=True)
class Found:
    path: Path
    subject: str = ""
    session: str = ""
    run: str = ""
    confounds: Path | None = None
    mask: Path | None = None


def is_pattern(text: str) -> bool:
    return bool(_PLACEHOLDER.search(text))


def find_files(pattern: str, ids: Iterable[str] = ()) -> list[Found]:
    """Every file that fits the pattern. ``ids`` settle where a subject's label starts and ends."""
    parts = _PLACEHOLDER.split(pattern)
    wildcard = "".join("*" if at % 2 else glob.escape(part) for at, part in enumerate(parts))
    known = {id_key(subject) for subject in ids}
    longest_first = "|".join(map(re.escape, sorted(known, key=len, reverse=True)))
    loose = _regex(parts, "[^/]+?", "[^/]*")
    strict = _regex(parts, rf"(?<![0-9])(?i:(?:sub-)?0*(?:{longest_first}))(?![0-9])", "[^/]*?")
    found = []
    for name in sorted(glob.glob(wildcard)):  # noqa: PTH207  (the pattern is absolute)
        match = re.fullmatch(loose, name)
        if known and match and id_key(match.groupdict().get("subject", "")) not in known:
            match = re.fullmatch(strict, name) or match
        if match:
            found.append(Found(Path(name), **match.groupdict()))  # type: ignore[arg-type]
    return found


def _regex(parts: list[str], subject: str, anything: str) -> str:
    seen, pieces = set(), []
    for at, part in enumerate(parts):
        name = part.strip("{}")
        if at % 2 == 0 or part == "*":
            pieces.append(anything if at % 2 else re.escape(part))
        elif name in seen:
            pieces.append(f"(?P={name})")
        else:
            pieces.append(f"(?P<{name}>{subject if name == 'subject' else '[^/]+?'})")
            seen.add(name)
    return "".join(pieces)


class Companions:
    """The files of a second pattern, such as confounds, looked up by the scan they go with."""

    def __init__(self, pattern: str, ids: Iterable[str]) -> None:
        self.pattern = pattern
        self.files: dict[tuple[str, ...], list[Path]] = {}
        for file in find_files(pattern, ids):
            self.files.setdefault(self._key(file), []).append(file.path)

    def _key(self, file: Found) -> tuple[str, ...]:
        names = [name for name in ("subject", "session", "run") if f"{{{name}}}" in self.pattern]
        return tuple(id_key(getattr(file, name)) for name in names)

    def of(self, scan: Found) -> Path:
        paths = self.files.get(self._key(scan), [])
        if len(paths) > 1:
            raise InputError(f"{self.pattern} fits several files of one scan: {some(paths, 3)}.")
        if not paths:
            raise InputError(f"{fill(self.pattern, scan)} does not exist.")
        return paths[0]


def fill(pattern: str, file: Found) -> str:
    return _PLACEHOLDER.sub(lambda m: getattr(file, m[0].strip("{}"), "") or "*", pattern)


def entities(path: Path) -> dict[str, str]:
    return dict(re.findall(r"(?:^|_)([a-z]+)-([^_.]+)", path.name))


def fmriprep_scans(folder: Path) -> list[Path]:
    """All preprocessed scans in a standard or anatomical space."""
    root = folder / "fmriprep" if (folder / "fmriprep").is_dir() else folder
    endings = ("_desc-preproc_bold.nii.gz", "_desc-preproc_bold.nii")
    return sorted(
        path
        for level in ("sub-*/func/sub-*", "sub-*/ses-*/func/sub-*")
        for path in root.glob(level)
        if path.name.endswith(endings) and "space" in entities(path)
    )


def usual_choice(entity: str, labels: set[str]) -> str | None:
    """The only label, or the only one that a resting-state group study would mean."""
    prefix = {"task": "rest", "space": "mni"}.get(entity, "")
    likely = labels if len(labels) == 1 else {x for x in labels if x.lower().startswith(prefix)}
    return next(iter(likely)) if len(likely) == 1 else None


def find_fmriprep(
    folder: Path, task: str | None, space: str | None, resolution: str | None
) -> list[Found]:
    paths = fmriprep_scans(folder)
    if not paths:
        raise InputError(f"{folder} holds no sub-*/func/*_space-*_desc-preproc_bold.nii.gz files.")
    filters = (("task", "task", task), ("space", "space", space), ("res", "resolution", resolution))
    for entity, key, wanted in filters:
        labels = {entities(path).get(entity, "native") for path in paths}
        chosen = wanted or usual_choice(entity, labels)
        if chosen is None or not (fits := {x for x in labels if id_key(x) == id_key(chosen)}):
            raise InputError(f"set data.{key} to one of those in {folder}: {some(sorted(labels))}.")
        paths = [path for path in paths if entities(path).get(entity, "native") in fits]
    return [_with_companions(path) for path in paths]


def _with_companions(path: Path) -> Found:
    stem, labels = path.name.split("_space-")[0], entities(path)
    tables = [
        path.with_name(f"{stem}_desc-confounds_{n}.tsv") for n in ("timeseries", "regressors")
    ]
    mask = path.with_name(path.name.replace("desc-preproc_bold", "desc-brain_mask"))
    confounds = next((table for table in tables if table.exists()), tables[0])
    session = labels.get("ses", "")
    return Found(path, labels["sub"], session, stem, confounds, mask if mask.exists() else None)


def sidecar_tr(path: Path) -> float | None:
    """RepetitionTime from the JSON file beside ``path``, if there is one."""
    sidecar = path.with_name(re.sub(r"(\.ptseries)?\.\w+(\.gz)?$", "", path.name) + ".json")
    if not sidecar.exists():
        return None
    try:
        tr = json.loads(decode(read_bytes(sidecar), sidecar)[0]).get("RepetitionTime")
        return None if tr is None else float(tr)
    except (ValueError, TypeError, AttributeError) as error:
        raise InputError(f"{sidecar} is not a valid sidecar: {error}.") from None
