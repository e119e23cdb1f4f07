"""A running PortAudio stream whose callback is compiled code, and which cannot hang us."""

from typing import Any

import numpy as np

from realtime_anc.devices.sound import driver_thread, portaudio
from realtime_anc.devices.sound.endpoints import routed_to
from realtime_anc.devices.sound.portaudio import OPEN_TIMEOUT_S, Card
from realtime_anc.errors import AncError, InputError
from realtime_anc.native.callback import Hook
from realtime_anc.native.priority import CALLBACK, lower_priority, raise_priority

_CLOSE_TIMEOUT_S = 0.7


class NativeStream:
    _stream: Any = None

    def __init__(self, card: Card, hook: Hook, kind: str, **options: Any) -> None:
        sd = portaudio.library()
        self._library, self._hook = sd._lib, hook  # the stream does not keep the hook alive
        callback, state = (sd._ffi.cast("void*", address) for address in hook.handle)

        def open_and_start() -> Any:
            # ALSA's callback thread inherits the priority. On a sound server it polls in a tight loop
            # at times, and would then starve the very threads that it waits for.
            if not card.is_alsa_plugin:
                raise_priority(CALLBACK)
            try:
                with routed_to(card.endpoint):
                    self._stream = sd._StreamBase(
                        kind, dtype="float32", callback=callback, userdata=state, **options
                    )
                    self._stream.start()
            finally:
                lower_priority()
            return self._stream.latency

        try:
            latencies = driver_thread.call(open_and_start, OPEN_TIMEOUT_S, if_late=self._close_late)
        except sd.PortAudioError as error:
            self.close()
            cure = "close other programs that use it, or try another --block-size or --rate"
            raise InputError(f"cannot open {card.name!r} ({error.args[0]}); {cure}") from None
        except TimeoutError:
            portaudio.stuck_streams[self] = self._library
            raise AncError(f"{card.name!r} does not answer; replug it or restart the audio server") from None
        self.latency_s = sum(_unwrapped(each, options["samplerate"]) for each in np.ravel(latencies))

    @property
    def is_active(self) -> bool:
        return bool(self._stream.active)

    def close(self) -> bool:
        """Whether it did close. Until it does, it may still call its hook."""
        try:
            driver_thread.call(self._close_now, _CLOSE_TIMEOUT_S, if_late=self._close_late)
        except TimeoutError:
            portaudio.stuck_streams[self] = self._library
            return False
        return True

    def _close_now(self) -> None:
        if self._stream:
            self._stream.close()
            self._stream = None

    def _close_late(self) -> None:
        self._close_now()
        portaudio.stuck_streams.pop(self, None)


def _unwrapped(seconds: float, rate: float) -> float:
    """PortAudio subtracts a period from JACK's latency without a sign, and PipeWire's is often less."""
    return float(max(0, (round(seconds * rate) + 2**31) % 2**32 - 2**31) / rate)
