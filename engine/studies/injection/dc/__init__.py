"""Headroom in the DC model."""
