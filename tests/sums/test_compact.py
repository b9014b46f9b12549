"""Maps of hits are packed in memory, and nothing is lost."""

import pickle

import numpy as np
import pytest

from flowcumulants.sums.maps import empty_map_sheet


@pytest.mark.parametrize("weight", [1, 300, 70_000, 2.0**40, 0.1, -1])
def test_packed_maps_equal_dense_ones(weight):
    random = np.random.default_rng(1)
    sheet = empty_map_sheet((6, 5, 8))
    dense = np.zeros((200, 240))
    for _ in range(12):  # more maps than stay open, in batches that come back to earlier ones
        runs = random.choice(200, 50, replace=False)
        labels = np.column_stack([runs, np.zeros((50, 3), int)])
        for run, row in zip(runs, sheet.rows_at(labels), strict=True):
            cells = random.integers(0, 80, 30)
            np.add.at(row, cells, weight)
            np.add.at(dense[run], cells, weight)

    twice = pickle.loads(pickle.dumps(sheet))
    twice.add(sheet)
    assert len(twice.rows) == dense.any(axis=1).sum()
    for (run, *_), row in twice.rows.items():
        assert np.array_equal(row, 2 * dense[run])
    assert twice.bytes < dense.nbytes / (10 if weight == 1 else 2.5)
