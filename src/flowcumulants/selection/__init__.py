"""Which events and particles are used, and with what weights."""
