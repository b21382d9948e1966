"""From a command line to resolved configs and policies."""
