"""A detector that misses a quarter of the azimuth mixes v1 and v2. The correction parts them."""

import math

import flowcumulants as fc
from flowcumulants.toy import Toy

truth = {1: 0.08, 2: 0.12}
events = Toy(events=10_000, multiplicity=450, flow=truth, holes=[(0, math.pi / 2)]).arrays()
reference = {"harmonics": [1, 2], "orders": [2, 4], "method": "qcumulant"}
results = fc.analyze(events, {"reference": reference})

for row in results.select(quantity="V"):
    name = f"V_{row['harmonic']}{{{row['order']}}} " + ("corrected" if row["corrected"] else "raw")
    print(f"{name:17} {row['value']:.4f} ± {row['error']:.4f}   true {truth[row['harmonic']]}")
results.plot("hole.pdf")
