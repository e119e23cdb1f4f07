"""A running PortAudio stream whose callback is compiled code, and which cannot hang us."""

import threading
from typing import Any

import numpy as np

from realtime_anc.devices.sound import driver_thread, portaudio
from realtime_anc.devices.sound.callback_thread import CallbackThread
from realtime_anc.devices.sound.cures import privacy_cure
from realtime_anc.devices.sound.endpoints import routed_to
from realtime_anc.devices.sound.portaudio import OPEN_TIMEOUT_S, Card
from realtime_anc.devices.sound.sounddevice_internals import loaded_copy, open_stream
from realtime_anc.errors import AncError, InputError, Remedy, channel_remedy
from realtime_anc.native.atomics import load_acquire
from realtime_anc.native.callback import ABORT, CONTINUE, Hook, audio_callback, call_hook
from realtime_anc.native.memory import layout, new_record, record_at
from realtime_anc.native.priority import CALLBACK, lower_priority, raise_priority
from realtime_anc.native.stage import HANDLE

_CLOSE_TIMEOUT_S = 0.7
_ENDING_S = 0.4
_TRY_OTHERWISE = channel_remedy(
    "close other programs that use it, or try another --block-size or --rate",
    "close other programs that use it, or try another “Block size” under Advanced, or “Sample rate”",
)
_ENDING = layout(is_ending=int, inner=HANDLE)


@audio_callback
def _until_ended(source: int, target: int, frames: int, time: int, flags: int, state: int) -> int:
    """Call the inner hook, and ask PortAudio to end the stream once `is_ending` is set."""
    ending = record_at(state, _ENDING)
    call_hook(ending.inner.kernel, ending.inner.state, source, target, frames, flags)
    return ABORT if load_acquire(ending, "is_ending") else CONTINUE


class NativeStream:
    """Opens and starts a stream, whose `kind` is input, output or duplex. Opening and closing time out."""

    _stream: Any = None
    thread: CallbackThread | None = None  # set only for a stream whose thread may spin

    def __init__(self, card: Card, hook: Hook, kind: str, **options: Any) -> None:
        sd = portaudio.library()
        self._finished: threading.Event | None = None
        if card.is_core_audio:
            self._finished = threading.Event()
            hook = Hook(_until_ended, new_record(_ENDING, inner=hook.handle), keeps=(hook,))
            options["finished_callback"] = self._finished.set
        self._library = loaded_copy(sd)
        self._hook = hook  # the stream does not keep the hook alive
        callback, state = hook.handle  # now, since compiling would use up the time limit

        def open_and_start() -> Any:
            # ALSA's callback thread inherits the priority. On a sound server it polls in a tight loop
            # at times, and would then starve the very threads that it waits for.
            if not card.is_alsa_plugin:
                raise_priority(CALLBACK)
            try:
                with routed_to(card.endpoint):
                    self._stream = open_stream(sd, kind, callback, state, dtype="float32", **options)
                    if card.is_alsa_plugin and kind == "duplex":
                        self.thread = CallbackThread(self._stream.start)
                    else:
                        self._stream.start()
            finally:
                lower_priority()
            return self._stream.latency

        try:
            latencies = driver_thread.call(open_and_start, OPEN_TIMEOUT_S, if_late=self._close_late)
        except sd.PortAudioError as error:
            self.close()
            host_error = error.args[2][1] if len(error.args) > 2 else 0
            cure = privacy_cure(host_error) if kind != "output" else None
            remedy = Remedy(cure, cure) if cure else _TRY_OTHERWISE
            raise InputError(f"cannot open {card.name!r} ({error.args[0]})", remedy) from None
        except TimeoutError:
            portaudio.stuck_streams[self] = self._library
            raise AncError(f"{card.name!r} does not answer; replug it or restart the audio server") from None
        self.latency_s = sum(_unwrapped(each, options["samplerate"]) for each in np.ravel(latencies))

    @property
    def is_active(self) -> bool:
        return bool(self._stream.active)

    def close(self) -> bool:
        """Close the stream, and return whether that worked in time. Until it closes, it may call its hook."""
        try:
            driver_thread.call(self._close_now, _CLOSE_TIMEOUT_S, if_late=self._close_late)
        except TimeoutError:
            portaudio.stuck_streams[self] = self._library
            return False
        return True

    def _close_now(self) -> None:
        if self._stream:
            # On macOS, stopping a stream that still runs can deadlock (PortAudio issue 1174).
            if self._finished and self._stream.active:
                self._hook.state.is_ending = True
                self._finished.wait(_ENDING_S)
            self._stream.close()
            self._stream = None

    def _close_late(self) -> None:
        self._close_now()
        portaudio.stuck_streams.pop(self, None)


def _unwrapped(seconds: float, rate: float) -> float:
    """Return a reported latency, or 0 if it has wrapped around.

    PortAudio subtracts a period from JACK's latency as unsigned integers, and PipeWire's latency is often
    less than a period.
    """
    return float(max(0, (round(seconds * rate) + 2**31) % 2**32 - 2**31) / rate)
