"""What is built on whole runs: checks, two passes, flattening files and the look at a new file."""
