"""Passes that turn a config's open settings into numbers and tables."""
