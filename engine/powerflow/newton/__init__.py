"""Newton's method: on one case with SuperLU, and on batches in compiled kernels."""
