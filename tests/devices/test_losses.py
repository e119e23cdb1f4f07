"""The losses of a live stream, from made stamps. No clock runs here."""

import numpy as np
import pytest

from realtime_anc.devices.losses import LossFinder
from realtime_anc.files.read.stamps import timing_of

RATE, PACKET, PACKETS = 130, 73, 54


def in_bursts(late_s):
    """Stamp each packet's samples with the moment at which the packet came. None overtakes another."""
    came_s = np.maximum.accumulate(np.arange(1, PACKETS + 1) * PACKET / RATE + late_s)
    return (came_s[:, None] + 2e-5 * np.arange(PACKET)).ravel()


def losses_in(stamps, wait_s=0.85):
    """Feed the stamps as pulls every 20 ms would. Lists the samples that follow a loss."""
    finder = LossFinder(RATE, 1)
    passed = []
    losses = []
    for tick in range(round((stamps[-1] + 1) / 0.02)):
        come = np.flatnonzero(stamps // 0.02 == tick)
        finder.add(come[:, None], stamps[come])
        for piece in finder.pieces((tick + 1) * 0.02, wait_s):
            if piece.follows_a_loss:
                losses.append(len(passed))
            passed.extend(piece.frames[:, 0])
    assert passed == list(range(len(stamps)))
    return losses


@pytest.mark.parametrize("held_up_s", [0, 0.2, 0.5, 2])
def test_packets_that_waver_or_are_held_up_are_no_loss(held_up_s):
    late_s = np.random.default_rng(0).uniform(0, 0.04, PACKETS)
    late_s[20] += held_up_s
    assert losses_in(np.sort(in_bursts(late_s))) == []


@pytest.mark.parametrize("lost", [[20], [20, 21, 22], [20, 22], [1, 52]])
def test_lost_packets_are_found_where_they_would_be_in_a_file(lost):
    stamps = in_bursts(np.random.default_rng(1).uniform(0, 0.04, PACKETS))
    stamps = np.delete(stamps.reshape(PACKETS, PACKET), lost, axis=0).ravel()
    in_a_file = [first for first, _ in timing_of(stamps, RATE).starts[1:]]
    assert losses_in(stamps) == in_a_file and in_a_file[0] == lost[0] * PACKET


def test_a_short_loss_among_even_stamps_is_found():
    assert losses_in(np.delete(np.arange(1000) / RATE, range(400, 440)), wait_s=0.3) == [400]
