"""Observables that only count or warn."""
