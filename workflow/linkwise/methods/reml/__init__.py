"""The mixed model of regional connectivity (Zhang et al. 2022)."""
