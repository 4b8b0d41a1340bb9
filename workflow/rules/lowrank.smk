rule lowrank:
    input:
        plan.summaries("lowrank"),


rule lowrank_project:
    """Project one subject on the spatial basis."""
    input:
        layout.VOXELS,
    output:
        layout.LOWRANK_PROJECTION,
    log:
        "logs/lowrank_project/{scan}.log",
    params:
        **plan.params("lowrank_project"),
    threads: plan.threads("lowrank_project")
    resources:
        **plan.resources("lowrank_project"),
    conda:
        plan.environment("lowrank_project")
    shell:
        STEP


rule lowrank_fit:
    """Fit the pooled model and a covariance per group."""
    input:
        layout.COHORT_MASK,
        expand(layout.LOWRANK_PROJECTION, scan=plan.cohort),
        expand(layout.VOXELS, scan=plan.cohort),
    output:
        layout.LOWRANK_FIT,
    log:
        "logs/lowrank_fit.log",
    params:
        **plan.params("lowrank_fit"),
    threads: plan.threads("lowrank_fit")
    resources:
        **plan.resources("lowrank_fit"),
    conda:
        plan.environment("lowrank_fit")
    shell:
        STEP


rule lowrank_null:
    """Refit one shard of the permutations."""
    input:
        layout.LOWRANK_FIT,
    output:
        layout.LOWRANK_SHARD,
    log:
        "logs/lowrank_null/{shard}.log",
    params:
        **plan.params("lowrank_null"),
    threads: plan.threads("lowrank_null")
    resources:
        **plan.resources("lowrank_null"),
    conda:
        plan.environment("lowrank_null")
    shell:
        STEP


rule lowrank_tables:
    """Write the tests, region covariances and the comparison with networks."""
    input:
        layout.COHORT_MASK,
        layout.LOWRANK_FIT,
        expand(layout.LOWRANK_SHARD, shard=plan.values("lowrank_null", "shard")),
    output:
        layout.LOWRANK_COVARIANCE,
        layout.LOWRANK_NETWORKS,
        layout.LOWRANK_NULL,
        layout.LOWRANK_SUMMARY,
    log:
        "logs/lowrank_tables.log",
    params:
        **plan.params("lowrank_tables"),
    threads: plan.threads("lowrank_tables")
    resources:
        **plan.resources("lowrank_tables"),
    conda:
        plan.environment("lowrank_tables")
    shell:
        STEP
