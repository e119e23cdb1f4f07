import numpy as np

from scripts.train.leak.scenes import SITES, scene
from scripts.train.sound.signals import LENGTH
from scripts.train.sound.stock import Stock


def test_the_judges_scenes_can_be_made_from_the_suppressors_stock(corpus):
    stock = Stock(corpus / "learn", np.random.default_rng(0))
    for _ in range(30):  # enough for the rarer kinds of room
        parts = np.array(scene(stock))
        assert parts.shape == (3, SITES * LENGTH)
        assert np.isfinite(parts).all()
