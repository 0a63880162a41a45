import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from ite_core.adapt.priors import best_rows

FEW_SPEEDS = st.sampled_from([-0.1, 0.0, 0.1, 0.2, 0.3])  # so that many are tied


@given(
    arrays(float, array_shapes(min_dims=2, max_dims=2, max_side=12), elements=FEW_SPEEDS),
    st.integers(1, 60),
)
def test_the_shortlist_is_what_a_stable_sort_gives(speeds, size):
    each = max(size // len(speeds), 1)
    expected = np.unique(np.argsort(-speeds, axis=1, kind="stable")[:, :each])
    assert best_rows(speeds, size).tolist() == expected.tolist()
