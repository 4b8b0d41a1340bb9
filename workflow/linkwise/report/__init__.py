"""Figures, the page and the methods text, made from result files."""
