"""The model: one product in one store. No I/O."""
