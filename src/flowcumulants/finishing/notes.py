"""The notes and warnings that go with results."""

import numpy as np

from ..config import Config
from ..errors import listing
from ..hints import Array
from ..math.jackknife import SUBSAMPLES
from ..results.labels import class_label
from ..results.measurement import Note
from .groups import Groups

FEW_PARTICLES = SUBSAMPLES


class Notes:
    """Collects notes. One kind of note is given once, with the other classes that it concerns."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self.centrality: int | None = None
        self._notes: dict[object, tuple[Note, list[int]]] = {}

    def add(self, kind: object, text: str, warning: bool = True) -> None:
        classes = self._notes.setdefault(kind, (Note(text, warning), []))[1]
        if self.centrality is not None and self.config.events.centrality and self.centrality not in classes:
            classes.append(self.centrality)

    def collected(self) -> list[Note]:
        notes = []
        for (text, warning), classes in self._notes.values():
            labels = [class_label(self.config, place) for place in classes]
            likewise = f" Likewise for {listing(labels[1:])}." if labels[1:] else ""
            notes.append(Note(f"In {labels[0]}: {text}{likewise}" if labels else text, warning))
        return sorted(notes, key=lambda note: not note.warning)

    def on_correction(self, groups: Groups, order: int, blind: Array, unsettled: Array) -> None:
        problems = {
            "the detector covers too little of the azimuth to tell the harmonics apart": blind,
            'the whole acceptance model does not settle (acceptance.model = "linear" needs no iteration)': unsettled,
        }
        for problem, failed in problems.items():
            if failed.all():
                self.add(
                    problem,
                    f"No corrected flow at order {order} or wherever else it is undefined: {problem}.",
                )
            elif failed.any():
                runs = sorted({groups.members[place].run for place in np.flatnonzero(failed)})
                where = f" of run {listing(runs)}" if groups.runs else ""
                self.add(
                    (problem, "some"),
                    f"{groups.events[0, failed].sum():.0f} events{where} are left out of the corrected flow at "
                    f"order {order}: for them {problem}.",
                )

    def on_bins(self, name: str, particles: Array, blind: Array | None) -> None:
        if empty := int((particles == 0).sum()):
            self.add(
                (name, "empty"),
                f"{empty} bin(s) of {name} are empty, so their flow is undefined.",
                warning=False,
            )
        if sparse := int(((particles > 0) & (particles < FEW_PARTICLES)).sum()):
            self.add(
                (name, "sparse"),
                f"{sparse} bin(s) of {name} hold fewer than {FEW_PARTICLES} particles: their errors cannot be trusted.",
            )
        if blind is not None and blind.any():
            self.add(
                (name, "blind"),
                f"In {int(blind[0].any(axis=0).sum())} bin(s) of {name}, the acceptance cannot tell the harmonics "
                "apart. The runs concerned give no corrected flow there.",
            )
