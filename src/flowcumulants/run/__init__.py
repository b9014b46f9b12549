"""Ways of calling `fill` and `+`: local workers, Dask and coffea, and the analyses built on them."""
