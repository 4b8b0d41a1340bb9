rule voxelwise:
    input:
        plan.summaries("voxelwise"),


rule voxelwise_profiles:
    """Test one shard of the voxels' connectivity profiles."""
    input:
        # The mask depends on every scan. Listing those would plan shards × subjects inputs.
        layout.COHORT_MASK,
    output:
        layout.VOXELWISE_SHARD,
    log:
        "logs/voxelwise_profiles/{shard}.log",
    params:
        **plan.params("voxelwise_profiles"),
    threads: plan.threads("voxelwise_profiles")
    resources:
        **plan.resources("voxelwise_profiles"),
    conda:
        plan.environment("voxelwise_profiles")
    shell:
        STEP


rule voxelwise_maps:
    """Merge the shards into maps with corrected p-values."""
    input:
        layout.COHORT_MASK,
        expand(layout.VOXELWISE_SHARD, shard=plan.values("voxelwise_profiles", "shard")),
        expand(layout.VOXELS, scan=plan.cohort),  # Remakes a deleted scan for the shards.
    output:
        expand(layout.VOXELWISE_MAP, map=layout.VOXELWISE_MAPS, allow_missing=True),
        layout.VOXELWISE_SUMMARY,
    log:
        "logs/voxelwise_maps/{contrast}.log",
    params:
        **plan.params("voxelwise_maps"),
    threads: plan.threads("voxelwise_maps")
    resources:
        **plan.resources("voxelwise_maps"),
    conda:
        plan.environment("voxelwise_maps")
    shell:
        STEP


if "voxelwise_meta" in plan.rules:

    rule voxelwise_meta:
        """Combine the sites."""
        input:
            layout.COHORT_MASK,
            expand(layout.VOXELWISE_SHARD, shard=plan.values("voxelwise_profiles", "shard")),
            expand(layout.VOXELS, scan=plan.cohort),  # Remakes a deleted scan for the shards.
        output:
            expand(layout.VOXELWISE_MAP, map=layout.META_MAPS, allow_missing=True),
            layout.META_CLUSTERS,
            layout.META_OVERLAP,
            layout.META_SUMMARY,
        log:
            "logs/voxelwise_meta/{contrast}.log",
        params:
            **plan.params("voxelwise_meta"),
        threads: plan.threads("voxelwise_meta")
        resources:
            **plan.resources("voxelwise_meta"),
        conda:
            plan.environment("voxelwise_meta")
        shell:
            STEP
