"""Tables over only the states whose stock, on hand and on order, is within a limit."""
