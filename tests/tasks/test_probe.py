from types import SimpleNamespace

import numpy as np
import pytest

from realtime_anc.tasks.probe import Probe
from tests.rigs import RATE, Stepped, change

BLOCK = 256


@pytest.mark.parametrize("stalled", ["input", "output"])
def test_a_stall_of_one_side_neither_hides_the_marker_nor_counts_as_delay(stalled):
    speaker = SimpleNamespace(rate=RATE, block_size=BLOCK, output_channels=1, jitter_s=0, latency_s=0)
    stream = Stepped(BLOCK, speaker).stream
    change(stream, stream.chain.settings, is_cancelling=False)
    probe = Probe(stream, 4, audible=False)
    taking, playing = probe.wrap(stream.hook), probe.wrap(stream.speaker_hook)
    for seconds in np.arange(0, 4, BLOCK / RATE):
        halted = stalled if 0.1 < seconds < 0.6 else None
        if halted != "input":
            taking.call(np.zeros((BLOCK, 2), "f4"))
            stream.serve()
        if halted != "output":
            playing.call(None, np.zeros((BLOCK, 1), "f4"))
    assert np.median(probe.own_delays_s()) == pytest.approx(stream.own_latency_s, abs=BLOCK / RATE)
