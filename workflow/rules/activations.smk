rule activations:
    input:
        plan.summaries("activations"),


rule activations_fit:
    """Fit the score-driven model to one subject, and find activations."""
    input:
        layout.REGIONS,
    output:
        layout.ACTIVATIONS_STATE,
        layout.ACTIVATIONS_FIT,
        layout.ACTIVATIONS_REGIONS,
        layout.ACTIVATIONS_EVENTS,
        layout.ACTIVATIONS_DICE,
    log:
        "logs/activations_fit/{scan}.log",
    params:
        **plan.params("activations_fit"),
    threads: plan.threads("activations_fit")
    resources:
        **plan.resources("activations_fit"),
    conda:
        plan.environment("activations_fit")
    shell:
        STEP


rule activations_cohort:
    """Summarise the subjects' fits."""
    input:
        expand(layout.ACTIVATIONS_FIT, scan=plan.cohort),
    output:
        layout.ACTIVATIONS_COHORT,
        layout.ACTIVATIONS_SUMMARY,
    log:
        "logs/activations_cohort.log",
    params:
        **plan.params("activations_cohort"),
    threads: plan.threads("activations_cohort")
    resources:
        **plan.resources("activations_cohort"),
    conda:
        plan.environment("activations_cohort")
    shell:
        STEP
