"""From a config and its data to the frozen plan that every job reads."""
