"""Interval arithmetic, and the Krawczyk proof that a band holds every power flow."""
