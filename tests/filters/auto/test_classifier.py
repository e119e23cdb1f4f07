import gc
import weakref

from realtime_anc.dsp.chain import Chain
from realtime_anc.filters.auto.classifier import trained_network
from realtime_anc.settings import Settings

RATE = 4000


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
