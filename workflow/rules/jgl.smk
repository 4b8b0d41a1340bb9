rule jgl:
    input:
        plan.summaries("jgl"),


rule jgl_fit:
    """Choose the penalties and fit the cells."""
    input:
        plan.setting("jgl_fit", "inputs"),
    output:
        layout.JGL_FIT,
    log:
        "logs/jgl_fit.log",
    params:
        **plan.params("jgl_fit"),
    threads: plan.threads("jgl_fit")
    resources:
        **plan.resources("jgl_fit"),
    conda:
        plan.environment("jgl_fit")
    shell:
        STEP


rule jgl_null:
    """Refit one shard of the permutations."""
    input:
        layout.JGL_FIT,
    output:
        layout.JGL_SHARD,
    log:
        "logs/jgl_null/{shard}.log",
    params:
        **plan.params("jgl_null"),
    threads: plan.threads("jgl_null")
    resources:
        **plan.resources("jgl_null"),
    conda:
        plan.environment("jgl_null")
    shell:
        STEP


rule jgl_tables:
    """Write the precision matrices and their differences."""
    input:
        layout.JGL_FIT,
        expand(layout.JGL_SHARD, shard=plan.values("jgl_null", "shard")),
    output:
        layout.JGL_PRECISION,
        layout.JGL_DIFFERENCES,
        layout.JGL_PATH,
        layout.JGL_NULL,
        layout.JGL_SUMMARY,
    log:
        "logs/jgl_tables.log",
    params:
        **plan.params("jgl_tables"),
    threads: plan.threads("jgl_tables")
    resources:
        **plan.resources("jgl_tables"),
    conda:
        plan.environment("jgl_tables")
    shell:
        STEP
