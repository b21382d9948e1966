"""Questions put to the engines: comparisons, what-ifs, frontiers and sweeps."""
