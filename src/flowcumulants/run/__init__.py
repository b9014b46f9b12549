"""One input, prepared and then filled."""
