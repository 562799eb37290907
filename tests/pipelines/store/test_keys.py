"""A key depends on the content alone."""

import numpy as np

from covlab.pipelines.store.keys import digest


def test_labels_count_by_their_text_and_not_by_their_addresses():
    one, same, other = (
        np.array([f"site {i}" for i in order], object) for order in ((1, 2), (1, 2), (2, 1))
    )
    assert one[0] is not same[0]
    assert digest(one) == digest(same) != digest(other)
