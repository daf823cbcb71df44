"""Gridroom numerics."""
