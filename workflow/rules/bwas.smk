from linkwise.analyses.bwas import paths as bwas_paths


rule bwas:
    input:
        plan.summaries("bwas"),


rule bwas_links:
    """Fit one shard of the links, for every contrast and draw."""
    input:
        layout.COHORT_MASK,
        layout.VOXELS_COMPLETE,
    output:
        bwas_paths.SHARD,
    log:
        "logs/bwas_links/{shard}.log",
    params:
        **plan.params("bwas_links"),
    threads: plan.threads("bwas_links")
    priority: FIRST
    resources:
        **plan.resources("bwas_links"),
    conda:
        plan.environment("bwas_links")
    shell:
        STEP


rule bwas_tables:
    """Merge the shards, form clusters and correct the p-values."""
    input:
        layout.COHORT_MASK,
        expand(bwas_paths.SHARD, shard=plan.values("bwas_links", "shard")),
        [bwas_paths.SEEDS] if "bwas_seeds" in plan.rules else [],
    output:
        bwas_paths.LINKS,
        bwas_paths.CLUSTERS,
        bwas_paths.NULL,
        expand(bwas_paths.FOLLOW_UP, noun="cluster", table=layout.FOLLOW_UP_TABLES, allow_missing=True),
        plan.maps(bwas_paths.MA, bwas_paths.MAX_Z),
        bwas_paths.SUMMARY,
    log:
        "logs/bwas_tables/{contrast}.log",
    params:
        **plan.params("bwas_tables"),
    threads: plan.threads("bwas_tables")
    resources:
        **plan.resources("bwas_tables"),
    conda:
        plan.environment("bwas_tables")
    shell:
        STEP


if "bwas_seeds" in plan.rules:

    rule bwas_seeds:
        """Test each seed's mean series against every node."""
        input:
            layout.COHORT_MASK,
            layout.VOXELS_COMPLETE,
        output:
            bwas_paths.SEEDS,
            plan.maps(
                *expand(
                    bwas_paths.SEED_MAP,
                    seed=plan.inputs("bwas_seeds"),
                    kind=bwas_paths.SEED_KINDS,
                    allow_missing=True,
                )
            ),
        log:
            "logs/bwas_seeds/{contrast}.log",
        params:
            **plan.params("bwas_seeds"),
        threads: plan.threads("bwas_seeds")
        resources:
            **plan.resources("bwas_seeds"),
        conda:
            plan.environment("bwas_seeds")
        shell:
            STEP
