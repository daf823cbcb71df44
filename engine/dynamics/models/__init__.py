"""Machine models, one a file: the state at rest, the rates, and a kernel that steps them."""
