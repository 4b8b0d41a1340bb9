"""Every path under the output folder, as templates that the rules and the steps share."""

import re
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
BUNDLE = _PACKAGE / "bundle" if (_PACKAGE / "bundle").is_dir() else _PACKAGE.parents[1]
"""The folder with workflow/, profiles/, envs/ and config/: in the wheel, or the checkout."""

PLAN = "work/plan/plan.json"
RESOLVED_CONFIG = "work/plan/config.json"
SETTINGS = "work/plan/settings/{digest}.json"
LOCK = "work/plan/lock"

REGIONS = "work/regions/{scan}.h5"
VOXELS = "work/voxels/{scan}.h5"
COHORT_MASK = "work/cohort_mask.h5"
MASK = "results/mask.nii.gz"

BWAS_SHARD = "work/bwas/links_{shard}.h5"
BWAS_LINKS = "results/bwas/{contrast}/links.tsv"
BWAS_CLUSTERS = "results/bwas/{contrast}/clusters.tsv"
BWAS_NULL = "results/bwas/{contrast}/null.tsv"
BWAS_MA = "results/bwas/{contrast}/ma.nii.gz"
BWAS_MAX_Z = "results/bwas/{contrast}/max_z.nii.gz"
BWAS_SUMMARY = "results/bwas/{contrast}/summary.json"

VOXELWISE_SHARD = "work/voxelwise/voxels_{shard}.h5"
VOXELWISE_MAP = "results/voxelwise/{contrast}/{map}.nii.gz"
VOXELWISE_MAPS = [
    *("statistic", "components", "p", "p_fwer"),
    *(name + kind for name in ("ma", "socs", "gtfce", "mdmr") for kind in ("", "_p", "_p_fwer")),
]
META_MAPS = ["meta_z", "meta_p", "meta_p_cluster"]
VOXELWISE_SUMMARY = "results/voxelwise/{contrast}/summary.json"
META_CLUSTERS = "results/voxelwise/{contrast}/meta_clusters.tsv"
META_OVERLAP = "results/voxelwise/{contrast}/meta_overlap.tsv"
META_SUMMARY = "results/voxelwise/{contrast}/meta_summary.json"

POWER_CURVES = "results/power/curves.tsv"
POWER_SIZES = "results/power/sample_sizes.tsv"
POWER_SUMMARY = "results/power/summary.json"

EDGES_FIT = "work/edges/{contrast}/{measure}.h5"
EDGES_TABLE = "results/edges/{contrast}/{measure}.tsv"
EDGES_NETWORKS = "results/edges/{contrast}/{measure}_nbs.tsv"
EDGES_SUMMARY = "results/edges/{contrast}/{measure}_summary.json"

REML_STAGE1 = "work/reml/{scan}/regions_{shard}.h5"
REML_STAGE2 = "work/reml/{scan}/pairs_{shard}.h5"
REML_PAIRS = "results/reml/{scan}_pairs.tsv"
REML_REGIONS = "results/reml/{scan}_regions.tsv"
REML_MEAN = "results/reml/mean.tsv"
REML_SUMMARY = "results/reml/summary.json"

LOWRANK_PROJECTION = "work/lowrank/{scan}.h5"
LOWRANK_FIT = "work/lowrank/fit.h5"
LOWRANK_SHARD = "work/lowrank/null_{shard}.h5"
LOWRANK_COVARIANCE = "results/lowrank/covariance.tsv"
LOWRANK_NETWORKS = "results/lowrank/networks.tsv"
LOWRANK_NULL = "results/lowrank/null.tsv"
LOWRANK_SUMMARY = "results/lowrank/summary.json"

JGL_FIT = "work/jgl/fit.h5"
JGL_SHARD = "work/jgl/null_{shard}.h5"
JGL_PRECISION = "results/jgl/precision.tsv"
JGL_DIFFERENCES = "results/jgl/differences.tsv"
JGL_PATH = "results/jgl/path.tsv"
JGL_NULL = "results/jgl/null.tsv"
JGL_SUMMARY = "results/jgl/summary.json"

CHANGE_STATE = "work/change/{scan}.h5"
CHANGE_TABLE = "results/change/{scan}_change.tsv"
CHANGE_COHORT = "results/change/cohort.tsv"
CHANGE_SUMMARY = "results/change/summary.json"

ACTIVATIONS_STATE = "work/activations/{scan}.h5"
ACTIVATIONS_FIT = "results/activations/{scan}_fit.json"
ACTIVATIONS_REGIONS = "results/activations/{scan}_regions.tsv"
ACTIVATIONS_EVENTS = "results/activations/{scan}_events.tsv"
ACTIVATIONS_DICE = "results/activations/{scan}_dice.tsv"
ACTIVATIONS_COHORT = "results/activations/cohort.tsv"
ACTIVATIONS_SUMMARY = "results/activations/summary.json"

VALIDATION_PART = "work/validation/{part}.json"
VALIDATION_TABLE = "results/{table}.tsv"
VALIDATION_COHORT = "results/label_permutation.tsv"

QC = "results/qc.tsv"
COVERAGE = "results/coverage.tsv"
EXCLUSIONS = "results/exclusions.tsv"
PROVENANCE = "results/provenance.json"
REPORT = "results/report.html"
METHODS = "results/methods.md"


def safe_name(text: str) -> str:
    """A user's label as a file name: any other byte than these becomes + and two hex digits."""
    unsafe = rb"[^A-Za-z0-9_.-]|^[.-]"
    return re.sub(unsafe, lambda match: b"+%02X" % match[0][0], text.encode()).decode()


def at(template: str, **values: object) -> Path:
    return Path(template.format(**values))
