import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from realtime_anc.review.store import Store

SAMPLES = np.random.default_rng(0).standard_normal((60_000, 2)).astype("f4")


@given(
    st.integers(0, 9000),
    st.integers(1, 9),
    st.integers(10_000, 40_000),
    st.integers(2, 20_000),
    st.integers(1, 300),
)
def test_an_outline_has_the_extremes_of_its_stretch_and_of_little_more(first, pieces, start, length, pixels):
    store, stop = Store(len(SAMPLES), 2, first), start + length
    for piece in np.array_split(SAMPLES[first:], pieces):
        store.append(piece)
    frames, values = store.outline(start, stop, pixels)
    spare = length // pixels + 1
    near = SAMPLES[max(first, start - spare) : stop + spare]
    assert np.all(SAMPLES[start:stop].max(axis=0) <= values.max(axis=1)) and np.all(
        values.max(axis=1) <= near.max(axis=0)
    )
    assert len(frames) == values.shape[1] <= 6 * pixels + 4 and abs(frames[0] - start) <= spare
    assert np.array_equal(
        store.read(first - 2, first + 3),
        np.r_[np.full((2, 2), np.nan), SAMPLES[first : first + 3]],
        equal_nan=True,
    )
