"""One module per part of the report, each with a function ``section(run)``."""
