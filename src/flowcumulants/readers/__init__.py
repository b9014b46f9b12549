"""Files and arrays as chunks of events."""
