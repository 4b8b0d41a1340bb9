"""The spatial score-driven model (Gasperoni et al. 2021)."""
