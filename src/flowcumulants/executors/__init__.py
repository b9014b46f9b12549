"""Ways of calling `fill` and `+`: in local processes or on Dask, with checkpoints."""
