"""The tasks of each analysis: one module each, with a function ``tasks(study, section)``."""
