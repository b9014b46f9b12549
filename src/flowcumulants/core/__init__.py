"""Small things that all layers use."""
