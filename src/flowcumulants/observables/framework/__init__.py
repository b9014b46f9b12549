"""All that the author of an observable has to read."""
