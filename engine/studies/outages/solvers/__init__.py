"""The searches for a plan, and the proof that it is the best."""
