"""The worker, which runs the input ring's frames through the chains, into the output ring and the taps.

Its whole life is one call without the GIL.
"""

import numpy as np

from realtime_anc.dsp.ear import EAR, for_the_ear
from realtime_anc.dsp.flow import CHAIN, CONTROLS, follow_controls, is_fading
from realtime_anc.engine.shared import ALL_THAT_WAITS, NEVER, PIECE, SHARED, try_serving
from realtime_anc.engine.tap import TAP
from realtime_anc.native.atomics import load_acquire, store_release
from realtime_anc.native.callback import CONTINUE, audio_callback, call_hook, signed
from realtime_anc.native.denormals import flush_denormals, restore_denormals
from realtime_anc.native.jit import entry, inlined, view
from realtime_anc.native.memory import Floats, Record, array_at, copy_bytes, layout, offset_of, record_at
from realtime_anc.native.ring import RING, pop, push, readable
from realtime_anc.native.stage import HANDLE, call_kernel
from realtime_anc.native.system import now, wait_for_bell
from realtime_anc.settings import MAX_DEVICE_CHANNELS, MAX_LIVE_LEADS, MAX_REFERENCES

_MOST_READERS = 8  # each has a tap
TIMING_BIN_S = 2e-6
_TIMING_BINS = 16_384
_CHANNELS = MAX_LIVE_LEADS + MAX_REFERENCES

STAMP = np.dtype([("number", np.int64), ("position", np.int64)])  # where some controls took effect
_CONTROLS_BYTES = CONTROLS.itemsize
_CONTROLS_OFFSET = offset_of(CHAIN, "controls")

WORKER = layout(
    shared=np.intp,
    running=int,
    audible=bool,
    width=int,  # channels that the device delivers
    channels=int,  # how many of a frame's channels are used
    leads=int,  # how many of those are primaries. Each has a chain, and the rest are their references
    delay=int,
    raw_delay=int,  # of the uncleaned sound in the headphones
    skips_hold=bool,  # early taps need not wait for a suppressor that is off
    raw_past=np.intp,  # a ring of frames x channels
    raw_frames=int,  # a power of two
    block_size=int,  # at most PIECE
    position=int,  # frames taken in, lost ones included
    known_lost=int,
    newest=int,  # frames that went through the chain
    settled=int,  # the number of the last controls whose crossfades are over; older stages may be freed
    longest_s=float,
    fullest=int,  # the most frames that ever waited in the input ring
    chains=(HANDLE, MAX_LIVE_LEADS),
    ear=EAR,
    across_primaries=HANDLE,  # see `Stream`
    commands=RING,  # of CONTROLS for each lead
    pending=(CONTROLS, (MAX_LIVE_LEADS,)),
    stamps=RING,
    stamp=(np.int64, 2),
    picks=(int, _CHANNELS),
    gains=(float, _CHANNELS),
    taps=(TAP, _MOST_READERS),
    timings=(int, _TIMING_BINS),
    delivered=(np.float32, PIECE * MAX_DEVICE_CHANNELS),
    frames=(float, PIECE * (1 + MAX_REFERENCES)),
    cleaned=(float, PIECE * MAX_LIVE_LEADS),
    for_ear=(float, PIECE * MAX_LIVE_LEADS),
    rows=(np.float32, PIECE * (1 + _CHANNELS + MAX_LIVE_LEADS)),
    sound=(np.float32, PIECE),
)


@inlined
def _read_commands(worker: Record) -> None:
    """Empty the ring of commands into `worker.pending`."""
    while pop(worker.commands, worker.pending.ctypes.data, 1):  # the newest wins
        pass


@inlined
def _apply_pending(worker: Record) -> None:
    """Hand the pending controls to the chains and stamp the frame, once the last crossfades are over."""
    chain = record_at(worker.chains[0].state, CHAIN)
    if is_fading(chain):
        return
    store_release(worker, "settled", chain.controls.number)
    if worker.pending[0].number > chain.controls.number:
        for lead in range(worker.leads):
            state = worker.chains[lead].state
            controls = worker.pending.ctypes.data + lead * _CONTROLS_BYTES
            copy_bytes(state + _CONTROLS_OFFSET, controls, _CONTROLS_BYTES)
            follow_controls(record_at(state, CHAIN))
        worker.stamp[0] = chain.controls.number
        worker.stamp[1] = worker.position
        push(worker.stamps, worker.stamp.ctypes.data, 1)


@inlined
def _pick_channels(worker: Record, count: int) -> None:
    """Copy the picked channels of the delivered frames into the raw past, each times its gain."""
    past = _raw_past(worker)
    for n in range(count):
        for channel in range(worker.channels):
            sample = worker.delivered[n * worker.width + worker.picks[channel]]
            past[_place(worker, worker.newest + 1 + n), channel] = sample * worker.gains[channel]


@inlined
def _clean(worker: Record, lead: int, count: int, until_join: int) -> None:
    """Run one lead's new frames, with the references, through that lead's chain."""
    past = _raw_past(worker)
    width = 1 + worker.channels - worker.leads
    chain = worker.chains[lead]
    for n in range(count):
        place = _place(worker, worker.newest + 1 + n)
        worker.frames[n * width] = past[place, lead]
        for reference in range(1, width):
            worker.frames[n * width + reference] = past[place, worker.leads + reference - 1]
    record_at(chain.state, CHAIN).until_join = until_join
    first, stop = lead * PIECE, lead * PIECE + count
    call_kernel(
        chain.kernel,
        chain.state,
        worker.frames[: count * width],
        worker.for_ear[first:stop],
        worker.cleaned[first:stop],
    )


@inlined
def _clean_and_send(worker: Record, shared: Record, count: int) -> None:
    """Clean the frames that follow `newest` in the raw past, and send them to the ear and the taps."""
    for lead in range(worker.leads):
        _clean(worker, lead, count, shared.join_at - 1 - worker.position)
    if worker.audible:
        past = _raw_past(worker)
        for n in range(count):
            raw = past[_place(worker, worker.newest + 1 + n - worker.raw_delay), 0]
            worker.sound[n] = for_the_ear(worker.ear, raw, worker.for_ear[n])
        push(shared.output, worker.sound.ctypes.data, count)
    worker.newest += count
    worker.position += count
    has_suppressed = record_at(worker.chains[0].state, CHAIN).ear_waits.now > 0
    worker.skips_hold &= not has_suppressed
    rows = _fill_rows(worker, worker.cleaned, count, worker.delay)
    if has_suppressed and worker.across_primaries.kernel:
        _correct_rows(worker, rows)
    _send_rows(worker, rows, False)
    if worker.skips_hold:
        rows = _fill_rows(worker, worker.for_ear, count, worker.raw_delay)
    _send_rows(worker, rows, True)


@view
def _raw_past(worker: Record) -> np.ndarray:
    return array_at(worker.raw_past, worker.raw_frames, worker.channels, np.float32)


@inlined
def _place(worker: Record, frame: int) -> int:
    """Return a frame's row in the raw past."""
    return frame & (worker.raw_frames - 1)


@inlined
def _fill_rows(worker: Record, cleaned: Floats, count: int, delay: int) -> int:
    """Fill `worker.rows` for the taps, with the raw channels delayed to match the cleaned ones.

    Return the number of rows. It is under `count` at the start, while the chain's delay has yet to pass.
    """
    width = 1 + worker.channels + worker.leads
    rows = array_at(worker.rows.ctypes.data, count, width, np.float32)
    numbers = array_at(worker.rows.ctypes.data, count, width, np.uint32)
    past = _raw_past(worker)
    filled = min(count, max(0, worker.newest - delay))
    for n in range(filled):
        age = filled - 1 - n
        for channel in range(worker.channels):
            rows[n, 1 + channel] = past[_place(worker, worker.newest - age - delay), channel]
        numbers[n, 0] = worker.position - 1 - age - delay
        for lead in range(worker.leads):
            rows[n, 1 + worker.channels + lead] = cleaned[lead * PIECE + count - 1 - age]
    return filled


@inlined
def _correct_rows(worker: Record, count: int) -> None:
    """Let the hook `across_primaries` correct the cleaned leads in `worker.rows`."""
    hook = worker.across_primaries
    width = 1 + worker.channels + worker.leads
    raw = worker.rows[1:].ctypes.data
    cleaned = worker.rows[1 + worker.channels :].ctypes.data
    call_hook(hook.kernel, hook.state, raw, cleaned, count, width)


@inlined
def _send_rows(worker: Record, count: int, is_early: bool) -> None:
    """Push `worker.rows` into every open tap that is early, or into every one that is not."""
    for index in range(_MOST_READERS):
        tap = worker.taps[index]
        if load_acquire(tap, "enabled") and tap.is_early == is_early:
            has_fitted = push(tap.ring, worker.rows.ctypes.data, count)
            if not has_fitted:
                tap.lost_frames += count


@inlined
def _note_time(worker: Record, seconds: float) -> None:
    """Add a block's processing time to the histogram."""
    worker.longest_s = max(worker.longest_s, seconds)
    worker.timings[min(int(seconds / TIMING_BIN_S), _TIMING_BINS - 1)] += 1


@inlined
def _serve(worker: Record, shared: Record, most_frames: int) -> None:
    """Clean up to `most_frames` of the frames that wait, a block at a time."""
    _read_commands(worker)  # while the input is paused too, so that their ring cannot fill
    while most_frames and readable(shared.input):
        began = now()
        worker.fullest = max(worker.fullest, readable(shared.input))
        _apply_pending(worker)
        count = pop(shared.input, worker.delivered.ctypes.data, min(worker.block_size, most_frames))
        most_frames -= count
        _pick_channels(worker, count)
        _clean_and_send(worker, shared, count)
        _note_time(worker, now() - began)
    if most_frames:  # the ring is empty, so whatever did not fit in it came before the next frame
        lost = shared.lost_frames
        worker.position += lost - worker.known_lost
        worker.known_lost = lost


@audio_callback
def job(source: int, target: int, most_frames: int, time: int, flags: int, state: int) -> int:
    """Clean what waits in the input ring.

    It has the audio callbacks' signature, since one of them may call it in the place of a late worker.
    """
    worker = record_at(state, WORKER)
    mode = flush_denormals()
    limit = NEVER if signed(most_frames) == ALL_THAT_WAITS else signed(most_frames)
    _serve(worker, record_at(worker.shared, SHARED), limit)
    restore_denormals(mode)
    return CONTINUE


@entry
def work(address: int, until_stopped: bool) -> None:
    """Clean what waits at each ring of the bell until `running` is cleared, and then clean what is left.

    Without `until_stopped`, it cleans what waits and returns.
    """
    worker = record_at(address, WORKER)
    shared = record_at(worker.shared, SHARED)
    while until_stopped and load_acquire(worker, "running"):
        try_serving(shared, ALL_THAT_WAITS)
        wait_for_bell(shared.bell)
    try_serving(shared, ALL_THAT_WAITS)
