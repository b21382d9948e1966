"""What every report shares: the page, colours, tables and words."""
