"""The exact solver. docs/solver.md gives the method and the proofs."""
