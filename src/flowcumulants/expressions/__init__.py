"""Cuts and weights as physicists type them. They are parsed here and never reach `eval`."""
