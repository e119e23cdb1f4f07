"""The worker: input ring, chain, output ring and taps. Its whole life is one call without the GIL."""

import numpy as np

from realtime_anc.dsp.ear import EAR, for_the_ear
from realtime_anc.dsp.flow import CHAIN, CONTROLS, follow_controls, is_fading
from realtime_anc.engine.link import ALL_THAT_WAITS, LINK, NEVER, PIECE, try_serving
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

MAX_TAPS = 8
TIMING_BIN_S = 2e-6
_TIMING_BINS = 16_384
_CHANNELS = MAX_LIVE_LEADS + MAX_REFERENCES

STAMP = np.dtype([("number", np.int64), ("position", np.int64)])  # where some controls took effect
_CONTROLS_BYTES, _CONTROLS_OFFSET = CONTROLS.itemsize, offset_of(CHAIN, "controls")

WORKER = layout(
    link=np.intp,
    running=int,
    audible=bool,
    width=int,  # channels that the device delivers
    channels=int,  # of which the chains take these
    leads=int,  # the first of those. Each has a chain, and they share the rest as references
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
    taps=(TAP, MAX_TAPS),
    timings=(int, _TIMING_BINS),
    delivered=(np.float32, PIECE * MAX_DEVICE_CHANNELS),
    frames=(float, PIECE * (1 + MAX_REFERENCES)),
    cleaned=(float, PIECE * MAX_LIVE_LEADS),
    for_ear=(float, PIECE * MAX_LIVE_LEADS),
    rows=(np.float32, PIECE * (1 + _CHANNELS + MAX_LIVE_LEADS)),
    sound=(np.float32, PIECE),
)


@inlined
def _take_commands(worker: Record) -> None:
    while pop(worker.commands, worker.pending.ctypes.data, 1):  # the newest wins
        pass


@inlined
def _apply_pending(worker: Record) -> None:
    """Once the last crossfades are over."""
    chain = record_at(worker.chains[0].state, CHAIN)
    if is_fading(chain):
        return
    store_release(worker, "settled", chain.controls.number)
    if worker.pending[0].number > chain.controls.number:
        for lead in range(worker.leads):
            state, controls = worker.chains[lead].state, worker.pending.ctypes.data + lead * _CONTROLS_BYTES
            copy_bytes(state + _CONTROLS_OFFSET, controls, _CONTROLS_BYTES)
            follow_controls(record_at(state, CHAIN))
        worker.stamp[0], worker.stamp[1] = chain.controls.number, worker.position
        push(worker.stamps, worker.stamp.ctypes.data, 1)


@inlined
def _pick_channels(worker: Record, count: int) -> None:
    past = _raw_past(worker)
    for n in range(count):
        for channel in range(worker.channels):
            sample = worker.delivered[n * worker.width + worker.picks[channel]]
            past[_place(worker, worker.newest + 1 + n), channel] = sample * worker.gains[channel]


@inlined
def _clean(worker: Record, lead: int, count: int, until_join: int) -> None:
    past, width, chain = _raw_past(worker), 1 + worker.channels - worker.leads, worker.chains[lead]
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
def _clean_and_send(worker: Record, link: Record, count: int) -> None:
    """Clean the frames that follow `newest` in the raw past, and send them to the ear and the taps."""
    for lead in range(worker.leads):
        _clean(worker, lead, count, link.join_at - 1 - worker.position)
    if worker.audible:
        past = _raw_past(worker)
        for n in range(count):
            raw = past[_place(worker, worker.newest + 1 + n - worker.raw_delay), 0]
            worker.sound[n] = for_the_ear(worker.ear, raw, worker.for_ear[n])
        push(link.output, worker.sound.ctypes.data, count)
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
    return frame & (worker.raw_frames - 1)


@inlined
def _fill_rows(worker: Record, cleaned: Floats, count: int, delay: int) -> int:
    """The raw channels wait for the cleaned one. Returns how many rows come from after the first frame."""
    width = 1 + worker.channels + worker.leads
    rows = array_at(worker.rows.ctypes.data, count, width, np.float32)
    numbers = array_at(worker.rows.ctypes.data, count, width, np.uint32)
    past, real = _raw_past(worker), min(count, max(0, worker.newest - delay))
    for n in range(real):
        age = real - 1 - n
        for channel in range(worker.channels):
            rows[n, 1 + channel] = past[_place(worker, worker.newest - age - delay), channel]
        numbers[n, 0] = worker.position - 1 - age - delay
        for lead in range(worker.leads):
            rows[n, 1 + worker.channels + lead] = cleaned[lead * PIECE + count - 1 - age]
    return real


@inlined
def _correct_rows(worker: Record, count: int) -> None:
    hook, width = worker.across_primaries, 1 + worker.channels + worker.leads
    raw, cleaned = worker.rows[1:].ctypes.data, worker.rows[1 + worker.channels :].ctypes.data
    call_hook(hook.kernel, hook.state, raw, cleaned, count, width)


@inlined
def _send_rows(worker: Record, count: int, is_early: bool) -> None:
    for index in range(MAX_TAPS):
        tap = worker.taps[index]
        if load_acquire(tap, "enabled") and tap.is_early == is_early:
            tap.lost_frames += 0 if push(tap.ring, worker.rows.ctypes.data, count) else count


@inlined
def _note_time(worker: Record, seconds: float) -> None:
    worker.longest_s = max(worker.longest_s, seconds)
    worker.timings[min(int(seconds / TIMING_BIN_S), _TIMING_BINS - 1)] += 1


@inlined
def _serve(worker: Record, link: Record, most_frames: int) -> None:
    _take_commands(worker)  # while the input is paused too, so that their ring cannot fill
    while most_frames and readable(link.input):
        began = now()
        worker.fullest = max(worker.fullest, readable(link.input))
        _apply_pending(worker)
        count = pop(link.input, worker.delivered.ctypes.data, min(worker.block_size, most_frames))
        most_frames -= count
        _pick_channels(worker, count)
        _clean_and_send(worker, link, count)
        _note_time(worker, now() - began)
    if most_frames:  # the ring is empty, so whatever did not fit in it came before the next frame
        lost = link.lost_frames
        worker.position += lost - worker.known_lost
        worker.known_lost = lost


@audio_callback
def job(source: int, target: int, most_frames: int, time: int, flags: int, state: int) -> int:
    """Clean what waits in the input ring. It has the callbacks' signature, since one of them may stand in."""
    worker = record_at(state, WORKER)
    mode = flush_denormals()
    limit = NEVER if signed(most_frames) == ALL_THAT_WAITS else signed(most_frames)
    _serve(worker, record_at(worker.link, LINK), limit)
    restore_denormals(mode)
    return CONTINUE


@entry
def work(address: int, until_stopped: bool) -> None:
    """Serve the link at each ring of its bell until `running` is cleared, and then serve what is left."""
    worker = record_at(address, WORKER)
    link = record_at(worker.link, LINK)
    while until_stopped and load_acquire(worker, "running"):
        try_serving(link, ALL_THAT_WAITS)
        wait_for_bell(link.bell)
    try_serving(link, ALL_THAT_WAITS)
