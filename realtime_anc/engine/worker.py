"""The worker: input ring, chain, output ring and taps. Its whole life is one call without the GIL."""

import numpy as np

from realtime_anc.dsp.ear import EAR, for_the_ear
from realtime_anc.dsp.flow import CHAIN
from realtime_anc.dsp.slot import exchange
from realtime_anc.engine.link import LINK, PIECE, try_serving
from realtime_anc.engine.tap import TAP
from realtime_anc.native.atomics import load_acquire, store_release
from realtime_anc.native.callback import CONTINUE, audio_callback
from realtime_anc.native.denormals import flush_denormals, restore_denormals
from realtime_anc.native.jit import entry, inlined
from realtime_anc.native.memory import Record, array_at, layout, record_at
from realtime_anc.native.ring import RING, pop, push, readable
from realtime_anc.native.stage import HANDLE, call_kernel
from realtime_anc.native.system import now, wait_for_bell
from realtime_anc.settings import MAX_DEVICE_CHANNELS, MAX_REFERENCES

TAPS = ANALYSIS, DISPLAY, RECORDING = range(3)
TIMING_BIN_S = 2e-6
_TIMING_BINS = 16_384
_CHANNELS = 1 + MAX_REFERENCES
_RAW_PAST = 16_384  # frames; more than twice the longest chain delay

COMMAND = np.dtype([("slot", np.int64), ("kernel", np.int64), ("state", np.int64)])

WORKER = layout(
    link=np.intp,
    running=int,
    finished=int,
    audible=bool,
    width=int,  # channels that the device delivers
    channels=int,  # of which the chain takes these
    delay=int,
    raw_delay=int,  # of the uncleaned sound in the headphones
    block_size=int,  # at most PIECE
    position=int,  # frames taken in, lost ones included
    known_lost=int,
    newest=int,  # frames that went through the chain
    commands_done=int,
    longest_s=float,
    fullest=int,  # the most frames that ever waited in the input ring
    chain=HANDLE,
    ear=EAR,
    commands=RING,
    command=(np.int64, COMMAND.itemsize // 8),
    picks=(int, _CHANNELS),
    gains=(float, _CHANNELS),
    taps=(TAP, len(TAPS)),
    timings=(int, _TIMING_BINS),
    delivered=(np.float32, PIECE * MAX_DEVICE_CHANNELS),
    frames=(float, PIECE * _CHANNELS),
    cleaned=(float, PIECE),
    for_ear=(float, PIECE),
    raw_past=(np.float32, (_RAW_PAST, _CHANNELS)),
    rows=(np.float32, PIECE * (_CHANNELS + 2)),
    sound=(np.float32, PIECE),
)


@inlined
def _obey(worker: Record) -> None:
    """Exchange one stage, once the last crossfade is over."""
    chain = record_at(worker.chain.state, CHAIN)
    for index in range(chain.slot_count):
        if chain.slots[index].fade_left > 0:
            return
    store_release(worker, "commands_done", worker.commands.read.items)  # their old stages may be freed
    if pop(worker.commands, worker.command.ctypes.data, 1):
        slot, kernel, state = worker.command
        exchange(chain.slots[slot], kernel, state)


@inlined
def _pick_channels(worker: Record, count: int) -> None:
    for n in range(count):
        for channel in range(worker.channels):
            sample = worker.delivered[n * worker.width + worker.picks[channel]]
            worker.frames[n * worker.channels + channel] = sample * worker.gains[channel]


@inlined
def _clean_and_send(worker: Record, link: Record, count: int) -> None:
    frames = worker.frames[: count * worker.channels]
    call_kernel(
        worker.chain.kernel, worker.chain.state, frames, worker.for_ear[:count], worker.cleaned[:count]
    )
    rows = array_at(worker.rows.ctypes.data, count, worker.channels + 2, np.float32)
    numbers = array_at(worker.rows.ctypes.data, count, worker.channels + 2, np.uint32)
    early = min(count, max(0, worker.delay - worker.newest))  # these rows precede the first frame
    for n in range(count):
        worker.newest += 1
        now_at, then_at = worker.newest % _RAW_PAST, (worker.newest - worker.delay) % _RAW_PAST
        for channel in range(worker.channels):  # the raw channels wait for the cleaned one
            worker.raw_past[now_at, channel] = worker.frames[n * worker.channels + channel]
            rows[n, 1 + channel] = worker.raw_past[then_at, channel]
        numbers[n, 0] = worker.position + n - worker.delay
        rows[n, 1 + worker.channels] = worker.cleaned[n]
        raw = worker.raw_past[(worker.newest - worker.raw_delay) % _RAW_PAST, 0]
        worker.sound[n] = for_the_ear(worker.ear, raw, worker.for_ear[n])
    if worker.audible:
        push(link.output, worker.sound.ctypes.data, count)
    for index in range(len(worker.taps)):
        tap = worker.taps[index]
        if tap.enabled and not push(tap.ring, rows[early:].ctypes.data, count - early):
            tap.lost_frames += count - early
    worker.position += count


@inlined
def _note_time(worker: Record, seconds: float) -> None:
    worker.longest_s = max(worker.longest_s, seconds)
    worker.timings[min(int(seconds / TIMING_BIN_S), _TIMING_BINS - 1)] += 1


@inlined
def _serve(worker: Record, link: Record) -> None:
    while readable(link.input):
        began = now()
        worker.fullest = max(worker.fullest, readable(link.input))
        _obey(worker)
        count = pop(link.input, worker.delivered.ctypes.data, worker.block_size)
        _pick_channels(worker, count)
        _clean_and_send(worker, link, count)
        _note_time(worker, now() - began)
    lost = link.lost_frames
    worker.position += lost - worker.known_lost
    worker.known_lost = lost


@inlined
def _flush(worker: Record, link: Record) -> None:
    """Mirror the end until the last real frame has come out of the chain, as `denoise` does."""
    worker.audible, last = False, worker.newest
    for back in range(1, worker.delay + 1):
        for channel in range(worker.channels):
            worker.frames[channel] = worker.raw_past[max(1, last - back) % _RAW_PAST, channel]
        _clean_and_send(worker, link, 1)


@audio_callback
def job(source: int, target: int, frames: int, time: int, flags: int, state: int) -> int:
    """Only `state` is used. It has the callbacks' signature, since one of them may stand in."""
    worker = record_at(state, WORKER)
    link, mode = record_at(worker.link, LINK), flush_denormals()
    stopping = not load_acquire(worker, "running")  # read first, so that the last frames are served
    if not worker.finished:
        _serve(worker, link)
        if stopping and worker.newest:
            _flush(worker, link)
        store_release(worker, "finished", stopping)
    restore_denormals(mode)
    return CONTINUE


@entry
def work(address: int, until_stopped: bool) -> None:
    """Serve the link until `running` is cleared; or, for stepping by hand, serve what is waiting."""
    worker = record_at(address, WORKER)
    link = record_at(worker.link, LINK)
    try_serving(link)
    while until_stopped and not load_acquire(worker, "finished"):
        if load_acquire(worker, "running"):
            wait_for_bell(link.bell)
        try_serving(link)
