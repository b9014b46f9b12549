"""Power sums over particles, and the arithmetic on them, in two back ends."""
