"""Designs, permutations and corrections that the methods share."""
