rule bwas:
    input:
        plan.summaries("bwas"),


rule bwas_links:
    """Fit one shard of the links, for every contrast and permutation."""
    input:
        # The mask depends on every scan. Listing those would plan shards × subjects inputs.
        layout.COHORT_MASK,
    output:
        layout.BWAS_SHARD,
    log:
        "logs/bwas_links/{shard}.log",
    params:
        **plan.params("bwas_links"),
    threads: plan.threads("bwas_links")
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
        expand(layout.BWAS_SHARD, shard=plan.values("bwas_links", "shard")),
        expand(layout.VOXELS, scan=plan.cohort),  # Remakes a deleted scan for the shards.
    output:
        layout.BWAS_LINKS,
        layout.BWAS_CLUSTERS,
        layout.BWAS_NULL,
        layout.BWAS_MA,
        layout.BWAS_MAX_Z,
        layout.BWAS_SUMMARY,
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
