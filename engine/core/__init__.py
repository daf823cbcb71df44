"""Small pieces that every layer shares: array types, kernels, files, progress, fields and words."""
