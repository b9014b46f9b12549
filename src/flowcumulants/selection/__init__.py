"""Which events and particles are used, and with what weights.

`selecting.select` is the way in. It sifts the particles (`sifting`), sorts the events (`events`),
labels those that are used (`labels`), and returns a `selected.Selected`.
"""
