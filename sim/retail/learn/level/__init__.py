"""The level of demand, sold-out days and absences: stated once, for the fit and the forecast."""
