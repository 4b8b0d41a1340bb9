rule power:
    input:
        plan.summaries("power"),


rule power_curves:
    """Simulate power against sample size."""
    input:
        plan.setting("power_curves", "inputs"),
    output:
        layout.POWER_CURVES,
        layout.POWER_SIZES,
        layout.POWER_SUMMARY,
    log:
        "logs/power_curves.log",
    params:
        **plan.params("power_curves"),
    threads: plan.threads("power_curves")
    resources:
        **plan.resources("power_curves"),
    conda:
        plan.environment("power_curves")
    shell:
        STEP
