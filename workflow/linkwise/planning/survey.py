"""Find and check a study's data, gathering every problem before any long work."""

from pathlib import Path

from linkwise.config.model import ANALYSES, Config
from linkwise.errors import InputError, Problems, some
from linkwise.inputs.participants import Phenotypes
from linkwise.layout import safe_name
from linkwise.limits import refuse_above
from linkwise.planning.models import contrast_model
from linkwise.planning.scans import ScanFinder
from linkwise.planning.space import settle_grid, settle_regions
from linkwise.planning.study import Study

VOXEL_LEVEL = ("bwas", "voxelwise", "lowrank")
REGION_LEVEL = ("edges", "reml", "jgl", "change", "activations")
CONTRASTED = ("bwas", "voxelwise", "edges")


def survey(config: Config) -> Study:
    """The study, with what is wrong in ``problems``. Raises only where nothing more can be told."""
    study = Study(config, Problems())
    _check_sections(config, study.problems)
    study.problems.stop_if_any()
    if config.analyses == ["power"]:
        return study
    with study.problems.catching():
        study.phenotypes = _read_participants(config, study.problems)
        finder = ScanFinder(config, study.phenotypes, study.problems, study.exclude)
        study.scans = finder.scans()
    if not study.cohort:
        if not study.problems.errors:
            reasons = dict.fromkeys(item["reason"] for item in study.exclusions)
            study.problems.error(f"no subject is left: {some(reasons, 3)}.")
        _check_columns(study)
        study.problems.stop_if_any()
    with study.problems.catching():
        settle_regions(study)
    if set(VOXEL_LEVEL) & set(config.analyses):
        with study.problems.catching():
            settle_grid(study)
    if set(CONTRASTED) & set(config.analyses):
        for name, contrast in config.contrasts.items():
            with study.problems.catching(f"contrasts.{name}: "):
                study.contrasts[safe_name(name)] = contrast_model(study, name, contrast)
    _check_columns(study)
    return study


def _read_participants(config: Config, problems: Problems) -> Phenotypes:
    table = config.participants
    assert table
    phenotypes = Phenotypes(
        Path(table.file),
        problems,
        id_column=table.id,
        missing=table.missing,
        categorical=table.categorical,
        levels=table.levels,
        encoding=config.data.encoding,
        sheet=table.sheet,
    )
    refuse_above("subjects", len(phenotypes.ids), table.file)
    return phenotypes


def _check_columns(study: Study) -> None:
    """Name every unknown column, where building a model would stop at its first."""
    if study.phenotypes is None:
        return
    config = study.config
    wanted = {
        f"contrasts.{name}": [c.test, *c.covariates, c.blocks]
        for name, c in config.contrasts.items()
        if set(CONTRASTED) & set(config.analyses)
    }
    for name, section in (("lowrank", config.lowrank), ("jgl", config.jgl)):
        wanted[name] = [*section.factors, *section.covariates, section.blocks] if section else []
    for where, columns in wanted.items():
        for column in filter(None, columns):
            with study.problems.catching(f"{where}: "):
                study.phenotypes.table.require(column)


def _check_sections(config: Config, problems: Problems) -> None:
    data, analyses = config.data, config.analyses
    if not analyses:
        raise InputError(f"the config has no analysis. Add a section: {some(ANALYSES, 9)}.")
    if config.power and config.power.pilot and not config.bwas:
        problems.error("power.pilot needs a bwas section.")
    if analyses == ["power"]:
        return
    if config.participants is None:
        problems.error("participants is missing: give the table of subjects.")
    if not (data.bold or data.timeseries or data.fmriprep):
        problems.error("data needs one of bold, timeseries and fmriprep.")
    for name in analyses:
        if name in (*VOXEL_LEVEL, "reml") and data.timeseries:
            problems.error(f"{name} needs voxels: give data.bold or data.fmriprep.")
        elif name in REGION_LEVEL and not (data.timeseries or data.atlas):
            problems.error(f"{name} needs regions: give data.atlas.")
        if name in CONTRASTED and not config.contrasts:
            problems.error(f"{name} needs at least one entry under contrasts.")
    if config.jgl and config.jgl.source == "lowrank" and not config.lowrank:
        problems.error("jgl.source: lowrank needs a lowrank section.")
