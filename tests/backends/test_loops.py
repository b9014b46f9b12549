"""The back ends' sums and programs, against loops over single particles."""

import numpy as np
import pytest

from flowcumulants.backends import numpy_backend
from flowcumulants.backends.backend import Destination, Slots, StoredRows, Summands, Terms
from flowcumulants.backends.compiled import bin_programs, numba_backend
from flowcumulants.backends.compiled.tiles import TILE
from flowcumulants.plan.arithmetic import ONE, ZERO, Arithmetic

SIZES = [0, 1, 3, 4, 5, 0, 0, 9, TILE - 23, TILE - 1, TILE, TILE + 1, 2, 2 * TILE + 7, 0]


def particles(picked, bins=0, seed=0):
    """Factors of each precision. A particle that is not `picked` would spoil any sum."""
    rng, offsets = np.random.default_rng(seed), np.cumsum([0, *SIZES])
    size = offsets[-1] * (2 if picked else 1)
    phi, factors = (
        rng.uniform(-7, 7, size),
        [rng.normal(size=size), rng.random(size, "f4"), rng.random(size) < 0.7],
    )
    places = np.sort(rng.choice(size, offsets[-1], replace=False)) if picked else None
    if picked:
        phi[np.setdiff1d(np.arange(size), places)] = np.nan
    # Two axes, each with its own half of the bins, and "none".
    labels = rng.integers(0, bins // 2, (2, size)) + [[0], [bins // 2]] if bins else None
    labels = np.where(rng.random((2, size)) < 0.1, bins, labels).astype(np.int32) if bins else None
    return Summands(phi, offsets, factors, Terms(), bins=labels, indices=places)


def by_loop(summands, event, product, k, in_bin=None):
    total = 0j
    for j in range(summands.offsets[event], summands.offsets[event + 1]):
        j = j if summands.indices is None else summands.indices[j]
        if in_bin is None or in_bin in summands.bins[:, j].tolist():
            total += np.prod([float(summands.factors[f][j]) for f in product]) * np.exp(
                1j * k * summands.phi[j]
            )
    return summands.sign * total


@pytest.mark.parametrize("backend", [numba_backend, numpy_backend])
@pytest.mark.parametrize(
    ("picked", "sign", "harmonics"), [(False, 1.0, [3]), (True, -1.0, range(13))]
)
def test_event_sums_around_the_size_of_a_tile(backend, picked, sign, harmonics):
    summands = particles(picked)._replace(sign=sign, first_column=4)
    wanted = [(product, k) for product in ([], [0], [1, 2], [0, 0, 1]) for k in harmonics]
    columns = [summands.terms.add(*each) for each in wanted]
    table = np.ones((len(SIZES), summands.terms.width + 8))
    backend.event_sums(summands, table)
    assert (table[:, :4] == 1).all() and (table[:, -4:] == 1).all()
    for (product, k), (real, imaginary) in zip(wanted, columns, strict=True):
        found = table[:, 4 + real] - 1 + (1j * (table[:, 4 + imaginary] - 1) if k else 0)
        np.testing.assert_allclose(
            found, [by_loop(summands, e, product, k) for e in range(len(SIZES))], atol=1e-10
        )


def test_an_events_sums_do_not_depend_on_its_neighbours_even_in_rounding():
    summands = particles(picked=True)
    summands.terms.add([0, 1], 5)
    together = np.zeros((len(SIZES), summands.terms.width))
    numba_backend.event_sums(summands, together)
    for event, size in enumerate(SIZES):
        places, alone = (
            summands.indices[summands.offsets[event] :][:size],
            np.zeros((1, summands.terms.width)),
        )
        if size:
            numba_backend.event_sums(
                summands._replace(offsets=np.array([0, size]), indices=places), alone
            )
        assert alone[0].tolist() == together[event].tolist()


@pytest.mark.parametrize("how", ["written out", "interpreted", "numpy"])
@pytest.mark.parametrize(("bins", "harmonics"), [(6, 0), (10, 40), (70, 0)])
@pytest.mark.parametrize("rows", [3, 12])
def test_every_operation_in_bins(how, bins, harmonics, rows, monkeypatch):
    """Further `harmonics` only make the table wide. With 70 bins, the empty ones are skipped.

    With 12 rows, each event is added straight to its row.
    """
    monkeypatch.setattr(bin_programs, "MOST_PRODUCTS", 0 if how == "interpreted" else 400)
    first, second = particles(True, bins), particles(False, bins, seed=1)
    for k in range(harmonics):
        first.terms.add([1], k)
    places = {"count": first.terms.add([], 0), "p": first.terms.add([0], 2), "absent": (None, None)}
    second = second._replace(first_column=first.terms.width)
    places["q"] = [first.terms.width + column for column in second.terms.add([1, 2], 3)]

    write = Arithmetic()
    count, p, q, absent = (
        write.input(name, True, name == "count") for name in ("count", "p", "q", "absent")
    )
    z, bar = write.input("z"), write.conjugate
    mixed = write.add(
        [(2.5, p, bar(q)), (-1, bar(p), z), (1, q, bar(z)), (3, count, ONE), (7, absent, p)]
    )
    outputs = [
        bar(mixed),
        write.product(mixed, write.inverse(count)),
        write.at_least(count, 3),
        absent,
        ZERO,
        bar(q),
    ]
    program = write.program(outputs, {})
    columns = np.array(
        [[-1 if column is None else column for column in places[name]] for name in program.inputs]
    )
    rng = np.random.default_rng(2)
    zs = rng.normal(size=(len(SIZES), 2)).view(complex)
    of_event = rng.integers(rows, size=len(SIZES))
    slots = Slots(np.arange(rows)[:, None], of_event, rng.normal(size=len(SIZES)))
    backend = numpy_backend if how == "numpy" else numba_backend
    stored = np.ones((rows, 2 * bins * len(outputs)))
    shuffled = rng.permutation(stored.shape[1])
    destination = Destination(StoredRows(list(stored)), np.array([np.sort(shuffled), shuffled]))
    arguments = (program, [first, second], columns, zs, bins, slots, destination)
    assert backend.run_bins(*arguments) == (True, None)
    found = (stored.take(shuffled, axis=1) - 1).view(complex).reshape(rows, bins, -1)
    zs_with_overflow = np.full_like(zs, np.inf)
    with np.errstate(invalid="ignore"):
        assert not backend.run_bins(*arguments[:3], zs_with_overflow, *arguments[4:])[0]

    expected = np.zeros((rows, bins, len(outputs)), complex)
    for event, place in np.ndindex(len(SIZES), bins):
        n, p = by_loop(first, event, [], 0, place).real, by_loop(first, event, [0], 2, place)
        q, z = by_loop(second, event, [1, 2], 3, place), zs[event, 0]
        mixed = 2.5 * p * np.conj(q) - np.conj(p) * z + q * np.conj(z) + 3 * n
        values = [np.conj(mixed), mixed / n if n else 0, n >= 3, 0, 0, np.conj(q)]
        expected[slots.of_event[event], place] += slots.weights[event] * np.array(values)
    np.testing.assert_allclose(found, expected, atol=1e-9)
