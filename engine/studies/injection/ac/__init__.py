"""Headroom in the AC model."""
