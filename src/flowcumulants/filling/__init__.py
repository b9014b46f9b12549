"""From a chunk of events to Sums."""
