"""The real-time path in miniature: a callback, two rings, a worker and NLMS. walkthrough.md explains it.

.venv/bin/python docs/design/walkthrough.py
"""

import time

import numpy as np

from realtime_anc.devices.demo import DemoTrack
from realtime_anc.devices.virtual import VirtualDevice
from realtime_anc.filters import vectors
from realtime_anc.native import priority
from realtime_anc.native.atomics import load_acquire
from realtime_anc.native.callback import CONTINUE, Hook, audio_callback, signed
from realtime_anc.native.jit import entry, inlined
from realtime_anc.native.memory import Record, address_of, array_at, layout, new_record, record_at
from realtime_anc.native.ring import RING, Ring, pop, push, skip
from realtime_anc.native.system import Bell, ring_bell, wait_for_bell

RATE = 8000
BLOCK = 256  # frames that the device hands over at a time
SLACK = 2 * BLOCK  # frames between the input and the output, which is the worker's time
WEIGHTS = 64
STEP_SIZE = 0.02
SECONDS = 3

# All that the two threads share lies in one record, which is made before any audio flows.
SHARED = layout(
    running=int,
    bell=np.intp,
    input=RING,  # frames of chest and ambient sound, from the callback to the worker
    output=RING,  # cleaned samples, from the worker to the callback
    owed=int,  # samples that were too late to be played; the callback's own
    # The worker's own:
    frame=(np.float32, 2),
    cleaned=(np.float32, 1),
    weights=(float, WEIGHTS),
    recent_ambient=(float, WEIGHTS),
)


@audio_callback
def exchange_samples(source: int, target: int, frames: int, time: int, flags: int, state: int) -> int:
    """Take the device's next block, and give it one to play. It only copies, so it is quick."""
    shared, count = record_at(state, SHARED), signed(frames)
    push(shared.input, source, count)
    shared.owed -= skip(shared.output, shared.owed)  # or one late block would delay all after it
    ready = pop(shared.output, target, count)
    shared.owed += count - ready
    array_at(target, 1, count, np.float32)[0, ready:] = 0
    ring_bell(shared.bell)
    return CONTINUE


@inlined
def nlms(shared: Record, chest: float, ambient: float) -> float:
    """Subtract the noise that the weights predict from the ambient sound, and learn from what is left."""
    x, w = shared.recent_ambient, shared.weights
    vectors.push(x, ambient)  # the newest in, the oldest out
    error = chest - vectors.dot(w, x)
    vectors.add_scaled(w, STEP_SIZE * error / (vectors.dot(x, x) + 1e-3), x)
    return error


@entry
def work(address: int) -> None:
    """Clean all that waits, and sleep until the bell rings. This one call is the thread's whole life."""
    shared = record_at(address, SHARED)
    while load_acquire(shared, "running"):
        while pop(shared.input, shared.frame.ctypes.data, 1):
            shared.cleaned[0] = nlms(shared, shared.frame[0], shared.frame[1])
            push(shared.output, shared.cleaned.ctypes.data, 1)
        wait_for_bell(shared.bell)


def listen(track: DemoTrack) -> np.ndarray:
    """Play the track through both threads in real time. Returns what an ear would have heard."""
    bell = Bell()
    shared = new_record(SHARED, bell=bell.handle)
    rings = Ring(shared.input, (np.float32, (2,)), RATE), Ring(shared.output, np.float32, RATE)
    rings[1].write(np.zeros(SLACK))
    hook = Hook(exchange_samples, shared, keeps=rings)  # compiled code knows only their addresses
    work(address_of(shared))  # it is not running yet, so this only compiles it
    shared["running"] = True
    worker = priority.UrgentThread("worker", priority.WORKER, lambda: work(address_of(shared)))
    device = VirtualDevice(track, BLOCK, duplex=True)
    worker.start()
    device.start(hook)
    time.sleep(SECONDS)
    device.stop()
    shared["running"] = False
    bell.ring()
    worker.join()
    return device.heard()


if __name__ == "__main__":
    demo = DemoTrack("heart", RATE)
    heard = listen(demo)[SLACK:]
    learnt = slice(RATE, len(heard))  # after the first second
    before, after = (np.std(sound[learnt] - demo.clean[learnt]) for sound in (demo.samples[:, 0], heard))
    print(f"{20 * np.log10(before / after):.1f} dB less noise, {1000 * SLACK / RATE:.0f} ms later")
