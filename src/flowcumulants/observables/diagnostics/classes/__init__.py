"""Whether the classes of events hold what their names say."""
