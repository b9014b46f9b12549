"""An uneven detector makes an event's mean pT depend on its plane, which looks like a fluctuation.

With δ = x - ⟨x⟩ for a value x such as pT, the mean of δ over the detected particles moves by
2 Re Σ_n (ā_n D_n + b̄_n V_n). Here a_n = ⟨e^{inφ}⟩ and b_n = ⟨δ e^{inφ}⟩ describe the detector, and
V_n and D_n are an event's flow vectors with the weights 1 and δ. No correction of the sums removes that.
"""

from itertools import combinations
from math import prod

import numpy as np

from ...core.hints import Array
from ...notes import warning
from ...plan import tuples
from ..framework.groups import Groups
from ..framework.syntax import Place
from .sums import Builder

PLANE_DEPENDENCE = warning(
    "values follow the plane",
    "On this uneven detector an event's mean {values} depends on its reaction plane, which looks like a fluctuation. "
    "That affects {names}: it shifts {name} = {value:.3g} by about {shift:+.2g}, which is {size:.1f} times its error. "
    "{remedy}",
)
FLATTEN = 'Add "flatten" to the correction.'
CUT = "Flattening cannot fill holes this wide. Cut away the particles, such as a range of η, that have them."

_HARMONICS = (1, 2, 3, 4)
_SUMS = ["c", "c x", "e", "x e", "pairs", "e ē", "x e ē", "x e x ē"]  # e is c e^{inφ}


def block_of(place: Place) -> str:
    return f"correlators/flow of {place.particles}({place.value})"


def declare(builder: Builder, place: Place) -> None:
    """For a place that holds a value."""
    each = builder.sets.named[place.particles]
    c = each.correction_factors
    with_value = (*c, each.value_factor(place.value))

    def sums(n: int) -> list[object]:
        count, value, wave, weighted = (
            tuples.TuplePlace(each.name, factors, k) for k in (0, n) for factors in (c, with_value)
        )
        singles = [[count], [value], [wave], [weighted]]
        pairs = [
            [count, count],
            [wave, wave.conjugate()],
            [weighted, wave.conjugate()],
            [weighted, weighted.conjugate()],
        ]
        return [builder.declarations.tuples.total(places) for places in singles + pairs]

    builder.declarations.total(
        block_of(place), ["harmonic", ("sum of", _SUMS)], [sums(n) for n in _HARMONICS]
    )


def false_fluctuation(place: Place, groups: Groups) -> float:
    """The rms by which the plane moves an event's mean value."""
    count, value, wave, weighted, pairs, plain, mixed, both = np.moveaxis(
        groups.block(block_of(place)), -1, 0
    )
    mean = (value / count).real
    a = wave / count.real
    b = weighted / count.real - mean * a
    flow_square = (plain / pairs).real - np.abs(a) ** 2
    weighted_square = ((both - 2 * mean * mixed + mean**2 * plain) / pairs).real - np.abs(b) ** 2

    def size(square: Array) -> Array:
        return np.sqrt(np.maximum(groups.overall(square)[0], 0.0))

    amplitudes = np.sqrt(groups.stands_out(a)) * size(weighted_square) + np.sqrt(
        groups.stands_out(b)
    ) * size(flow_square)
    return float(np.sqrt(2 * np.nansum(amplitudes**2)))


def shift_of(
    places: tuple[Place, ...], fluctuations: dict[Place, float], sizes: dict[Place, float]
) -> float:
    """Of a correlator, from each pair of its values. `sizes` is about what each of its other places gives."""
    shift = 0.0
    for chosen in combinations(range(len(places)), 2):
        first, second = (places[index]._replace(is_deviation=False) for index in chosen)
        rest = prod(sizes[place] for index, place in enumerate(places) if index not in chosen)
        shift += fluctuations.get(first, 0.0) * fluctuations.get(second, 0.0) * rest
    return shift
