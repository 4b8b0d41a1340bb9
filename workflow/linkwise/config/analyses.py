"""The settings of each analysis."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from linkwise.config.base import (
    Count,
    Listed,
    Permutations,
    Positive,
    Section,
    Shards,
    Share,
    Text,
    Texts,
)

Penalty = Annotated[float, Field(ge=0)]
Rule = Literal["auto", "networks"]


class Bwas(Section):
    """Link-wise brain-wide association."""

    cdt: Annotated[float, Field(ge=0, le=30)] = 5.0
    """Cluster-defining threshold: links with at least this |z| are kept."""
    permutations: Permutations = 1000
    """0 turns permutation off."""
    clusters: Literal["touching", "endpoints"] = "touching"
    """Join links whose ends touch, or links between the same two clusters of end voxels."""
    shards: Shards = "auto"
    """Jobs that share the links; `auto` gives each about 15 core-minutes."""
    memory_mb: Annotated[int, Field(ge=16)] = 2000
    """Memory for a shard's series and tiles."""


class Voxelwise(Section):
    """Voxel-level tests of each voxel's whole connectivity profile."""

    permutations: Permutations = 1000
    """0 turns permutation off."""
    components: Literal["average", "sequential"] | Count | Share = "average"
    """Keep components above the average, by a sequential test, by count or by share of variance."""
    test: Literal["f", "logistic"] = "f"
    """The test on the components; `logistic` needs two groups."""
    ma_z: Positive = 4.0
    """The |z| from which a link counts toward MA."""
    sites: Text | None = None
    """A column of sites. Each is also analysed alone, and their p-values are combined."""
    cluster_z: Positive = 3.5
    """Cluster-defining threshold on the combined map."""
    splits: Count = 1000
    """Random halvings of the sites, for the reproducibility distribution."""
    shards: Shards = "auto"
    """Jobs that share the voxels."""
    memory_mb: Annotated[int, Field(ge=16)] = 2000
    """Memory for a shard's series, Gram matrices and tallies."""


class Power(Section):
    """Power of peak-level link BWAS."""

    fwhm_voxels: Annotated[list[Annotated[float, Field(ge=1, le=12)]], Listed] = []
    """Smoothness values; by default the pilot's, or 3 and 4."""
    effect_sizes: Annotated[list[Positive], Listed] = []
    """Values of γ, half of Cohen's d for equal groups; by default the pilot's, or 0.2 and 0.3."""
    sample_sizes: Annotated[list[Annotated[int, Field(ge=6)]], Listed] = []
    """Total sample sizes; by default twelve from 25 to 1,600."""
    target: Share = 0.9
    """The power for which the sample size is reported."""
    pilot: Text | None = None
    """A contrast whose `bwas` result supplies the smoothness and effect sizes."""
    draws: Annotated[int, Field(ge=100, le=1_000_000)] = 2000
    """Simulated fields per smoothness."""


class Edges(Section):
    """The group model on region matrices."""

    measures: Annotated[
        list[Literal["pearson", "partial", "reml", "dice"]], Listed, Field(min_length=1)
    ] = ["pearson"]
    """`reml` and `dice` turn on their analyses."""
    permutations: Permutations = 5000
    """0 turns permutation off."""
    nbs_t: Positive = 3.1
    """The |t| from which an edge enters the network-based statistic."""


class Reml(Section):
    """Each subject's network from the mixed model."""

    model: Literal["robust", "paper"] = "robust"
    """`paper` is the published model, which breaks on most real scans."""
    wavelet_level: Annotated[int, Field(ge=0, le=8)] | Literal["auto"] = "auto"
    """0 for none; `auto` is the level nearest 0.06–0.12 Hz."""
    matern: Literal["1/2", "3/2", "5/2"] = "5/2"
    """Order of the spatial kernel."""
    splines: Annotated[int, Field(ge=4)] | Literal["auto"] = "auto"
    """B-splines for a region's mean; `auto` is three quarters of the time points."""
    thinning: Count | Literal["auto"] = "auto"
    """Keep every nth voxel per axis; `auto` chooses from the data (1 for `paper`)."""
    joint: bool = False
    """Update stage 1's estimates in stage 2 (`paper` only)."""
    interval: Share = 0.95
    """Coverage of the intervals."""
    regions_per_job: Count = 500
    """Stage 1 shard size."""
    pairs_per_job: Count = 100_000
    """Stage 2 shard size."""

    @model_validator(mode="after")
    def _joint_needs_paper(self) -> Self:
        if self.joint and self.model != "paper":
            raise ValueError("joint: true needs model: paper")
        return self


class Grouped(Section):
    factors: Annotated[Texts, Field(min_length=1)]
    """Columns whose combinations of levels are the groups."""
    covariates: Texts = []
    """Columns to adjust for."""
    blocks: Text | None = None
    """Permute only within the levels of this column."""
    permutations: Permutations = 1000
    """0 turns permutation off."""
    shards: Shards = "auto"
    """Jobs that share the permutations."""


class Lowrank(Grouped):
    """The low-rank whole-brain model."""

    nodes: Annotated[
        list[Annotated[int, Field(ge=1, le=16)]], Field(min_length=3, max_length=3)
    ] = [
        5,
        5,
        5,
    ]
    """Basis nodes per axis."""
    basis: Literal["gaussian", "exponential", "bisquare"] = "gaussian"
    """The shape of a basis function."""
    network_sparsity: Positive = 0.3
    """Graphical lasso penalty of the comparison with known networks."""


class Jgl(Grouped):
    """The joint graphical lasso."""

    source: Literal["regions", "lowrank"] = "regions"
    """Where subjects' matrices come from."""
    reference: dict[Text, Text] = {}
    """Each factor's reference level; by default the first in sorted order."""
    penalty: Literal["factorial", "fused", "group", "none"] = "factorial"
    """How cells are drawn together."""
    sparsity: Penalty | Rule = 0.1
    """A number, `auto` (cross-validation) or `networks` (the known-networks rule)."""
    similarity: Penalty | dict[Text, Penalty] | Rule = 0.05
    """A number, one per factor (`factorial`), `auto` or `networks`."""
    tuning: Literal["blind", "repeated"] = "blind"
    """Choose penalties on shuffled labels, or on the labels and again in each permutation."""
    folds: Annotated[int, Field(ge=2)] = 3
    """Folds of the cross-validation."""
    weights: Literal["equal", "size"] = "equal"
    """Weigh cells equally or by their number of subjects."""
    fuse_diagonal: bool = False
    """Also fuse the diagonal, as the R package JGL does."""
    max_iterations: Count = 2000
    """A fit that needs more is reported as not converged."""


class Change(Section):
    """A bootstrap test of change between two sessions of one subject."""

    sessions: Annotated[list[Text], Field(min_length=2, max_length=2)]
    """The difference is the second minus the first."""
    resampler: Literal["blocks", "independent", "ar1"] = "blocks"
    """How volumes are resampled."""
    bootstrap: Literal["yadb", "single", "double", "fast_double"] = "yadb"
    """How the p-value is corrected."""
    block_length: Count | Literal["auto"] = "auto"
    """In volumes; `auto` maximises the bootstrap spread."""
    samples: Annotated[int, Field(ge=20, le=1_000_000)] = 5000
    """Null pairs of the first level."""
    outer: Annotated[int, Field(ge=2, le=100_000)] | None = None
    """Null pairs that are bootstrapped again; by default 25 for `yadb` and 500 for `double`."""
    inner: Annotated[int, Field(ge=20, le=100_000)] = 400
    """Second-level pairs for each of those."""
    interval: Share = 0.95
    """Coverage of the intervals."""


class Activations(Section):
    """Spontaneous activations from the score-driven model."""

    rule: Literal["paper", "student"] = "paper"
    """The paper's empirical quantile, or the calibrated quantile of the fitted Student-t."""
    level: Share = 0.05
    """The rule's α, shared among the regions of a volume."""
    rho2: bool = False
    """Also fit spatially autoregressive noise."""
    regressors: Texts = []
    """Columns of the confounds table to use as regressors."""
