"""Who buys which age at which price: what we believe, and how the book's days teach it."""
