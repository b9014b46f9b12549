"""The mathematics: arrays in, arrays out.

"The guide" is N. Borghini, P. M. Dinh and J.-Y. Ollitrault, "Flow analysis from cumulants: a
practical guide", arXiv:nucl-ex/0110016.

A shape is written with the names of its axes, as (replica, class, bin). `jackknife` explains
the replicas, and `series` the axes (a, b).
"""
