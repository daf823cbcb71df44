"""What the readers share: decoding, archives, limits, and the last checks of a network."""
