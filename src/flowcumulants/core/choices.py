"""Notes on what was chosen before the sums were filled.

They are stored with the sums, by kind and values. So a kind keeps its name.
"""

from typing import Any

from ..notes import Kind, Note, remark, warning

TEXT = remark("text", "{text}")
WARNING_TEXT = warning("warning text", "{text}")
CHOSE = remark("chose", "Chose {keys}.")
KNOWN_FORMAT = remark("known format", "The format is {format}. Chose {keys}.")
NOT_ROTATED = warning(
    "model not rotated",
    "{format} is model output, whose events are aligned to one reaction plane unless the "
    "generator turned them. The flow is then removed as if it were acceptance. Set events.rotate "
    "= true.",
)
AS_MODEL = remark(
    "as a model", "This is model output, so each event is rotated by a random angle.{weighted}"
)
FORMAT_CUT = remark("format's cut", "Beside your particles.cut, {cut} still applies.")
_HARMLESS = 'If that is meant, set input.record = "all".'
NOT_FINAL = warning(
    "not final",
    "In the first events, {share:.0%} of the reference particles are not in the final state, so "
    'they count beside their own decay products. Add "{condition}" to particles.cut. ' + _HARMLESS,
)
UNSTABLE = warning(
    "unstable particles",
    "In the first events, {share:.0%} of the reference particles are quarks, gluons or short-lived "
    "resonances. If their products are listed too, all count twice. Put the generator's mark of "
    "the final state into particles.cut{where}. " + _HARMLESS,
)
EMPTY_CONFIG = warning(
    "empty config", "The config {path} is empty, so every setting has its default."
)
FROM_THE_DATA = remark("from the data", "Taken from the data: {keys}.")
SPARSE_RUNS = warning(
    "sparse runs",
    "With centrality.by_run, each run's percentiles come from its own events, and the runs have "
    "too few: the limit at {percentile:g}% scatters by {scatter:.2g}, beside a class that is "
    '{width:g} wide. Join neighbouring runs in events.run, as in "floor(run / 100)", or drop '
    "by_run.",
)
ANCHOR_DRIFTS = warning(
    "anchor drifts",
    "centrality.anchor has one value for all runs, but {value} is {ratio:.3g} times as large in "
    "run {run} as in all runs. The anchor is then off by about {shift:.2g} percentiles there, "
    "and the other limits in proportion. Divide centrality.value by each run's gain, so that one "
    "anchor holds for all.",
)
UNLIKE_FINISHING = remark(
    "unlike finishing",
    "The sums were filled with configs that differ in {keys}. Those of the first are used. To "
    "choose others, give `finish` a config.",
)
FEWER_CLASSES = remark(
    "fewer classes",
    "Classes were dropped after the filling. The account of the particles and the acceptance maps "
    "still include theirs.",
)
NO_CHECKPOINT = remark(
    "no checkpoint", "There was no checkpoint {path}, so the run started from the beginning."
)
RESUMED = remark("resumed", "Resumed from a checkpoint of {events} events.")
RESUMED_EARLIER = remark("resumed earlier", "Resumed from the checkpoint of an earlier pass.")
FLATTENED = remark(
    "flattened",
    "Flattening makes {particles} even in φ up to harmonic {highest}. Its uneven weights "
    "increase the variance by ⟨c²⟩ = {price:.3g}.",
)
FLATTENED_LESS = remark(
    "flattened less",
    "For {share:.0%} of {particles}, wide holes would make exact flattening too costly. It does "
    "what it can there, and leaves the rest to the acceptance correction.",
)
INVERSE_MAPS = remark(
    "inverse maps",
    "{file} is of format 1, so it flattens by inverse maps, as it did when it was written. Those "
    "cannot fill a dead sector; flattening from a new output can.",
)
NOMINAL_MAPS = remark(
    "nominal maps",
    "{file} lacks maps of the variation {variation}, which is flattened by the nominal ones. If "
    "its cuts are uneven in φ, its difference from the nominal result includes that. Fill the "
    "file with the same variations.",
)

_KINDS = {kind.name: kind for kind in list(globals().values()) if isinstance(kind, Kind)}


def to_record(note: Note) -> dict[str, Any]:
    return {"kind": note.kind.name, "values": note.values}


def from_record(record: dict[str, Any]) -> Note:
    return Note(_KINDS[record["kind"]], record["values"])
