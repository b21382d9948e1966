"""What serves every layer: whole-file writes, caches, kernels, progress and workers."""
