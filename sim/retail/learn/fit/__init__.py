"""From tidy sales to customers' tastes and demand."""
