"""``linkwise init``: the default config, with what was found written into it."""

import os
import re
from argparse import Namespace
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from linkwise.errors import InputError, some
from linkwise.inputs.guess import Guess, guess_layout
from linkwise.inputs.participants import Phenotypes
from linkwise.layout import BUNDLE
from linkwise.store.files import write_text
from linkwise.store.tables import write_table

TESTED = ("diagnosis", "group", "dx", "dx_group", "condition")
COVARIATES = (("age", "age_at_scan"), ("sex", "gender"), ("site", "site_id"))


def main(options: Namespace, rest: list[str]) -> int:
    target, text = options.config, (BUNDLE / "config" / "config.yaml").read_text(encoding="utf-8")
    if target.exists():
        raise InputError(f"{target} exists already. Name another file with --config.")
    folder = (options.data or Path()).absolute()
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder.")
    guess, todo = guess_layout(folder), "fill in the paths and the contrast"
    if guess.labels:
        todo = "check its contrast"
        if not guess.participants:
            guess.participants["file"] = table = target.absolute().with_name("participants.tsv")
            if not table.exists():
                write_table(
                    table, {"participant_id": ([f"sub-{x}" for x in guess.labels], "The subject")}
                )
            todo = f"add your groups to {table.name} and name their column in the contrast"
        text = _filled(text, guess, target.absolute().parent)
    elif options.data:
        raise InputError(
            f"found no fMRIPrep output, scans or region series in {folder}. "
            "`linkwise init` in an empty folder writes a config to fill in."
        )
    write_text(target, text)
    found = f" for {len(guess.labels)} subjects" if guess.labels else ""
    print(f"Wrote {target}{found}. Next, {todo}. Then:\n  linkwise run {target} --out out")
    return 0


def _filled(text: str, guess: Guess, home: Path) -> str:
    def shown(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: shown(item) for key, item in value.items()}
        near = isinstance(value, Path) and value.is_relative_to(home.parent)
        return (
            os.path.relpath(value, home)
            if near
            else str(value)
            if isinstance(value, Path)
            else value
        )

    def block(key: str, value: Any, *comments: str) -> None:
        nonlocal text
        flow = None if key == "contrasts" else False
        dumped = yaml.safe_dump(
            {key: shown(value)},
            sort_keys=False,
            allow_unicode=True,
            width=999,
            default_flow_style=flow,
        )
        new = dumped + "".join(f"  # {' '.join(comment.split())}\n" for comment in comments)
        text = re.sub(rf"(?m)^{key}:.*\n(  .*\n)*", lambda _: new, text, count=1)

    people, data = guess.participants, guess.data
    block("participants", people if len(people) > 1 else people["file"])
    regional = "atlas" in data or "timeseries" in data
    block("data", data, *["atlas: atlas.nii.gz (needed by edges, reml and jgl)"] * (not regional))
    if guess.phenotypes:
        block(
            "contrasts",
            {"main": _contrast(guess.phenotypes, guess.labels)},
            f"Columns: {some(guess.phenotypes.table.header, 20)}",
        )
    if "timeseries" in data:
        text = re.sub(
            r"(?m)^clean:.*\n(  .*\n)*",
            "clean: none  # or {band: [0.01, 0.1]}, with data.tr, for raw series\n",
            text,
        )
        text = text.replace("\nbwas:", "\n# bwas:")
    return text if regional else text.replace("\nedges:", "\n# edges:")


def _contrast(people: Phenotypes, labels: list[str]) -> dict[str, Any]:
    table, scanned = people.table, {label.lstrip("0") for label in labels}

    def levels(at: int | None) -> list[str]:
        with suppress(InputError):
            values = people.column(table.header[at], categorical=True) if at is not None else {}
            return sorted(
                {str(v) for i, v in values.items() if v is not None and i.lstrip("0") in scanned}
            )
        return []

    age, sex, site = (
        at if len(levels(at := table.find(*names))) > 1 else None for names in COVARIATES
    )
    tested = table.find(*TESTED)
    contrast: dict[str, Any] = {"test": "diagnosis" if tested is None else table.header[tested]}
    if 1 < len(found := levels(tested)) < 10:
        contrast["reference"] = next(
            (x for x in found if re.match(r"(?i)con|ctr|hc|td|health", x)), found[0]
        )
        contrast |= (
            {"level": next(x for x in found if x != contrast["reference"])}
            if len(found) > 2
            else {}
        )
    contrast["covariates"] = [table.header[at] for at in (age, sex, site) if at is not None]
    return contrast | ({} if site is None else {"blocks": table.header[site]})
