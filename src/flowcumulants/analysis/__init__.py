"""A config's observables taken together: from chunks to sums, and from sums to results."""
