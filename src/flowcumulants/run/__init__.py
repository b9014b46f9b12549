"""Ways of calling `fill` and `+`: threads, Dask and coffea, and the analyses built on them."""
