# Plain `snakemake` finds this profile by itself, and lets it override any other.
# So it must not hold cores or resources.
rerun-incomplete: true
scheduler: greedy
