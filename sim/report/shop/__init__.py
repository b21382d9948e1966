"""The reports of the commands that read a shop's files."""
