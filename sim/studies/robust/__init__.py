"""Which policy is safe when the scenario may be wrong."""
