"""The bootstrap test of change in connectivity (Bellec et al. 2008)."""
