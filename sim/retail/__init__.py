"""From a shop's files to scenarios, orders and markdowns."""
