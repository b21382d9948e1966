"""A shop's records: its sales, counts, deliveries and lists, and the file that keeps them."""
