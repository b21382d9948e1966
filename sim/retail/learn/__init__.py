"""From the records to what we believe about demand and shoppers."""
