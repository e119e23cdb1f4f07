import gc
import weakref
from pathlib import Path

import numpy as np

from realtime_anc.dsp.cancel import adaptive_filter, cancel_stage
from realtime_anc.dsp.chain import Chain
from realtime_anc.dsp.plan import make_plan
from realtime_anc.filters.auto.judge import trained_network
from realtime_anc.settings import Settings

RATE, ROUND = 4000, 32


def test_the_canceller_judges_as_the_trained_model_did():
    """The specimen is written by the training, from PyTorch."""
    specimen = np.load(Path(__file__).with_name("specimen.npz"))
    plan, (chest, ambient), expected = make_plan(RATE, Settings()), specimen["rows"], specimen["chances"]
    early = np.pad(ambient[plan.lookahead :], (0, plan.lookahead))
    stage, chances = cancel_stage(plan, Settings(), references=1), []
    judge = adaptive_filter(stage).state.ambients[0]["leak"]["judge"]
    for blocks in zip(*(row.astype(float).reshape(-1, ROUND) for row in (chest, early)), strict=True):
        stage.run(*blocks)
        chances.append(judge["chances"][: expected.shape[1]].copy())
    assert expected.astype(float).std() > 0.3
    assert np.abs(chances[-len(expected) :] - expected).mean() < 0.01


def test_a_canceller_keeps_the_weights_that_the_cache_has_dropped():
    """Two threads that start at once each load a copy, and the cache holds on to only one."""
    trained_network.cache_clear()
    chain = Chain(RATE, Settings(), 1)
    memory = trained_network()
    while memory.base is not None:
        memory = memory.base
    memory = weakref.ref(memory)
    trained_network.cache_clear()
    gc.collect()
    assert memory() is not None
    del chain
    gc.collect()
    assert memory() is None
