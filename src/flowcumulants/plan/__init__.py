"""Which sums are wanted, and the recursion over tuples. No event is seen here."""
