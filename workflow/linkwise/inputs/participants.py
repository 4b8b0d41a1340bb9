"""The table of participants."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from linkwise.errors import InputError, Problems, some
from linkwise.inputs.tables import read_table
from linkwise.inputs.text import MISSING, fold, looks_numeric

Value = float | str | None
SITE_LIKE = re.compile(
    r"(^|[\W_])(site|scanner|cent(er|re)|batch)([\W_]?(id|code|\w*number))?$", re.I
)


def bare_id(text: str) -> str:
    """An id without its ``sub-``, or the ``.0`` that a spreadsheet gave it."""
    return re.sub(r"^(\d+)[.,]0+$", r"\1", re.sub(r"(?i)^sub-", "", text))


def id_key(text: str) -> str:
    """The form in which ids match: also without case or leading zeros."""
    bare = bare_id(text).casefold()
    return bare.lstrip("0") or "0" if bare.isdecimal() else bare


def level_key(text: str) -> str:
    """The form in which levels match. YAML reads an unquoted yes or no as a boolean."""
    key = re.sub(r"^(-?\d+)[.,]0+$", r"\1", fold(text))
    return {"true": "yes", "on": "yes", "false": "no", "off": "no"}.get(key, key)


class Phenotypes:
    """Columns by subject id. A column is numeric, or categorical with tidied levels."""

    def __init__(
        self,
        path: Path,
        problems: Problems,
        *,
        id_column: str = "participant_id",
        missing: Sequence[str] = (),
        categorical: Sequence[str] = (),
        levels: Mapping[str, Mapping[str, str]] | None = None,
        encoding: str | None = None,
        sheet: str | None = None,
    ) -> None:
        self.table, self.problems = read_table(path, encoding, sheet=sheet), problems
        self.table.take_header()
        self.table.warn_if_guessed(problems)
        if (column := self.table.find(id_column)) is None:
            raise InputError(
                f"{path} has no column '{id_column}'. Name the column of ids in participants.id; "
                f"the columns are {some(self.table.header, 12)}."
            )
        self.ids = self._read_ids(column)
        self.codes = {level_key(code) for code in missing}
        self.names = {
            self.table.require(name): {level_key(code): label for code, label in labels.items()}
            for name, labels in (levels or {}).items()
        }
        self.categorical = {self.table.require(name) for name in categorical} | set(self.names)

    def _read_ids(self, column: int) -> list[str]:
        seen: dict[str, int] = {}
        for cell, line in zip(self.table.cells(column), self.table.lines):
            if not (subject := bare_id(cell)):
                raise InputError(f"{self.table.path}, line {line}: the id is empty.")
            if subject in seen:
                raise InputError(
                    f"{self.table.path}, lines {seen[subject]} and {line}: '{cell}' is listed "
                    "twice. Give each subject one row."
                )
            seen[subject] = line
        return list(seen)

    def column(self, name: str, *, categorical: bool = False) -> dict[str, Value]:
        """Each subject's value, or None. A column of numbers is numeric unless said otherwise."""
        at = self.table.require(name)
        cells = self.table.cells(at)
        absent = self._missing_in(name, cells)
        present = [cell for cell in cells if cell.casefold() not in absent]
        numeric = sum(map(looks_numeric, present)) > len(present) / 2
        if categorical or at in self.categorical or not numeric or SITE_LIKE.search(name):
            return dict(zip(self.ids, self._levels(at, cells, absent)))
        values = self.table.numbers([at], absent)[:, 0]
        self._warn_of_codes(name, values[~np.isnan(values)])
        return {i: None if np.isnan(v) else float(v) for i, v in zip(self.ids, values)}

    def _missing_in(self, name: str, cells: list[str]) -> frozenset[str]:
        declared = {cell.casefold() for cell in cells if level_key(cell) in self.codes}
        nines = {cell for cell in cells if re.fullmatch(r"-9{3,}", level_key(cell))} - declared
        for code in sorted(nines):
            self.problems.warn(
                f"{self.table.path.name}: {code} in column {name} was taken as missing. "
                "Declare it in participants.missing."
            )
        return MISSING | declared | nines

    def _levels(self, at: int, cells: list[str], absent: frozenset[str]) -> list[Value]:
        spellings = Counter(re.sub(r"^(-?\d+)[.,]0+$", r"\1", " ".join(c.split())) for c in cells)
        labels = {level_key(s): s for s in sorted(spellings, key=lambda s: (spellings[s], s))}
        labels |= self.names.get(at, {})
        return [None if cell.casefold() in absent else labels[level_key(cell)] for cell in cells]

    def _warn_of_codes(self, name: str, values: np.ndarray) -> None:
        distinct = np.unique(values)
        for code in (-99, -9, 99, 999, 9999, 99999):
            rest = distinct[distinct != code]
            if 1 < len(rest) < len(distinct) and np.abs(rest - code).min() > 2 * np.ptp(rest):
                self.problems.warn(
                    f"{self.table.path.name}: {code} in column {name} looks like a code for a "
                    "missing value, but was used as a number. Declare it in participants.missing."
                )
        few = 3 <= len(distinct) <= min(8, len(values) / 4)
        if few and np.array_equal(distinct, np.arange(len(distinct)) + (distinct[0] == 1)):
            self.problems.warn(
                f"{self.table.path.name}: column {name} was used as a quantity. If its values "
                "are codes of groups, list it in participants.categorical."
            )
