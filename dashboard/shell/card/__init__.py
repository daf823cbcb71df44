"""The Criteria card: one set of criteria for a network, beside what its file lacks or breaks."""
