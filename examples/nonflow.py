"""Pairs from decays raise V{2}. V{4} is blind to them, and so is V{2} across a rapidity gap."""

import flowcumulants as fc
from flowcumulants.toy import Toy

events = Toy(events=10_000, multiplicity=300, flow={2: 0.1}, cluster_share=0.5).arrays()

print("true V_2        0.1000")
for gap in (None, 0.6):
    results = fc.analyze(
        events, {"reference": {"method": "qcumulant", "orders": [2, 4], "gap": gap}}
    )
    for row in results.select(quantity="V", corrected=True):
        name = f"V_2{{{row['order']}}}" + (", gap" if gap else "")
        print(f"{name:15} {row['value']:.4f} ± {row['error']:.4f}")
