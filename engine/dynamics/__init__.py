"""The transient-stability simulator, and the margins that are read from its runs."""
