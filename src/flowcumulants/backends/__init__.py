"""A plan carried out on a batch of events: the interface, and its plain form in NumPy."""
