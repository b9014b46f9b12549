"""Two ways to run under coffea: the ready processor, and `fill` inside one of your own."""

from pathlib import Path

from coffea import processor
from coffea.nanoevents import BaseSchema

import flowcumulants as fc

HERE = Path(__file__).resolve().parent
FILESET = {
    "urqmd": {"files": [str(HERE.parent / "data" / "urqmd_auau.root")], "treename": "events"}
}
CONFIG = {
    "events": {"narrow": "auto"},
    "reference": {"harmonics": [1], "weight": "y", "method": "qcumulant"},
}


class Protons(processor.ProcessorABC):
    """Selects the particles itself, and hands over only those."""

    def process(self, events):
        chosen = (events.trk_pid == 2212) & (abs(events.trk_y) < 1)
        particles = {
            "phi": events.trk_phi[chosen],
            "pt": events.trk_pt[chosen],
            "y": events.trk_y[chosen],
        }
        return {"flow": fc.fill(particles, CONFIG)}

    def postprocess(self, accumulator):
        return accumulator


if __name__ == "__main__":
    run = processor.Runner(
        processor.IterativeExecutor(status=False), schema=BaseSchema, chunksize=500
    )
    ready = run(FILESET, processor_instance=fc.FlowProcessor(HERE / "urqmd.toml"))["urqmd"]
    own = run(FILESET, processor_instance=Protons())["flow"]
    for name, sums in (("ready processor", ready), ("own processor", own)):
        (row,) = fc.finish(sums).select(quantity="V", order=4, corrected=True)
        print(f"{name:17} {row['value']:.4f} ± {row['error']:.4f}")
