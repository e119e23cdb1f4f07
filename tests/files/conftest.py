import numpy as np
import pytest

from tests.reading import open_one


@pytest.fixture
def read():
    """Opens a file and gives (signal, all its frames), having checked that it keeps its promises."""

    def read(path, **options):
        signal = open_one(path, **options)
        frames = np.concatenate(list(signal.blocks()))
        assert frames.shape == (signal.frames, len(signal.channels))
        start, size = signal.frames // 3, max(7, signal.frames // 5)
        later = list(signal.blocks(size, start))
        assert max(map(len, later)) <= size
        np.testing.assert_array_equal(np.concatenate(later), frames[start:])
        signal.codes = [notice.code for notice in signal.notices]
        return signal, frames

    return read


@pytest.fixture
def noise():
    """Frames x 4, exact in every format from 16 bits up."""
    return np.random.default_rng(0).integers(-8000, 8000, (20_000, 4)) / 32768
