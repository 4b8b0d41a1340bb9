"""Temporal and spatial preparation of one scan."""
