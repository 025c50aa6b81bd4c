import math
from collections import Counter
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from quaketree.report.common import histogram
from quaketree.report.common.histogram import SparseHistogram

values = st.floats(-20, 20) | st.floats(-1e5, 1e5) | st.just(math.nan)


def by_hand(points, width):
    return Counter(
        (math.floor(x / 0.25) // int(width / 0.25), math.floor(y / 0.25) // int(width / 0.25))
        for x, y in points
        if not math.isnan(x + y)
    )


@given(st.lists(st.lists(st.tuples(values, values), max_size=20), min_size=1, max_size=5))
def test_merged_parts_hold_the_narrowest_cells_that_fit(parts):
    with patch.object(histogram, "MOST_CELLS", 6):
        merged = SparseHistogram.merge(
            [
                SparseHistogram.from_values(np.reshape(part, (-1, 2)).T, finest=0.25)
                for part in parts
            ]
        )
    points = [point for part in parts for point in part]
    width = 0.25
    while len(by_hand(points, width)) > 6:
        width *= 2
    assert merged.width == width
    cells = zip(*merged.cells, strict=True)
    assert dict(zip(cells, merged.counts, strict=True)) == by_hand(points, width)


def test_a_wild_value_spoils_neither_the_span_nor_the_bins():
    usual = np.random.default_rng(0).normal(-5, 1, 10_000)
    counted = SparseHistogram.from_values([np.append(usual, -1e300)], finest=0.0125)
    low, high = counted.span(0, 0.01)
    assert (low, high) == pytest.approx(np.quantile(usual, [0.01, 0.99]), abs=0.03)
    counts, (edges,) = counted.grid([(low, high)], 50)
    assert np.diff(edges) == pytest.approx(0.1)
    assert counts.tolist() == np.histogram(usual, edges)[0].tolist()
