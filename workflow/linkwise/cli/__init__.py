"""The command line: settle the config, start Snakemake, show progress and errors."""
