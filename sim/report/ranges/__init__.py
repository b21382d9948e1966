"""What reports add for a range: its products, its limits, and where its customers went."""
