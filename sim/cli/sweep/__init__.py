"""`-m`: many runs of one command, resumable and gathered into one table."""
