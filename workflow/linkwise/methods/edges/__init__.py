"""The group model on region-by-region matrices."""
