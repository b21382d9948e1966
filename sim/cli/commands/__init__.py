"""One module for each command, with `run(job)`."""
