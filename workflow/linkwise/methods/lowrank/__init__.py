"""The low-rank whole-brain model (Zhao 2021, chapter 2)."""
