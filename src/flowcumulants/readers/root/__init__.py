"""ROOT files: their trees, and the layouts of events in them."""
