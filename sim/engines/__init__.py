"""Three ways to compute the model: SimPy, a compiled simulator, exact expectations."""
