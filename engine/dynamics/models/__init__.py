"""Dynamic models, one a file."""
