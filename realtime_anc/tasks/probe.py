"""Sends a marker through a running stream and finds out when it comes out.

The probe is a callback that stands between the device and the real one. It puts noise in place of
the microphones, and keeps what the engine plays and what the true input hears.
"""

import numpy as np

from realtime_anc.engine.stream import Stream
from realtime_anc.native.callback import CONTINUE, Hook, audio_callback, call_hook, signed
from realtime_anc.native.jit import inlined
from realtime_anc.native.memory import Floats, Record, array_at, layout, new_record, record_at
from realtime_anc.native.stage import HANDLE

_LEVEL = 0.1
_KEPT_S = 30  # in a longer run, the marker repeats and only the start is measured
_SETTLING_S = 0.4
_LONGEST_DELAY_S = 1.0
_WINDOW_CYCLES = 250  # the length of one measurement, in cycles of the marker's highest frequency
_LEAST_CORRELATION = 0.4

_CAPTURE = layout(samples=np.intp, length=int, position=int)
PROBE = layout(
    width=int,
    primary=int,
    output_channels=int,
    rate_ratio=float,  # output over input
    audible=bool,
    marker=np.intp,
    input_hook=HANDLE,
    output_hook=HANDLE,
    returned=_CAPTURE,
    played=_CAPTURE,
    lags=np.intp,  # for each frame that was played, how far the input's count was ahead of the output's
)


@inlined
def _keep(capture: Record, samples: np.ndarray) -> None:
    """Append samples to a capture until it is full. Its position counts on beyond that."""
    kept = array_at(capture.samples, 1, capture.length, np.float32)[0]
    for n in range(min(len(samples), capture.length - capture.position)):
        kept[capture.position + n] = samples[n]
    capture.position += len(samples)


@audio_callback
def _probing(source: int, target: int, frames: int, time: int, flags: int, state: int) -> int:
    """Call the engine's callback with the marker for its input, and capture the true input and the output."""
    probe = record_at(state, PROBE)
    count = signed(frames)
    if not source:  # an output on its own clock may start late, or stall while the input goes on
        lags = array_at(probe.lags, 1, probe.played.length, np.float32)[0]
        at = probe.played.position
        for n in range(at, min(at + count, len(lags))):
            lags[n] = probe.returned.position - at / probe.rate_ratio
    marker = 0
    if source:
        marker = probe.marker + probe.returned.position % probe.returned.length * probe.width * 4
        _keep(probe.returned, array_at(source, count, probe.width, np.float32)[:, probe.primary])
    hook = probe.input_hook if source else probe.output_hook
    call_hook(hook.kernel, hook.state, marker, target, frames, flags)
    if target:
        out = array_at(target, count, probe.output_channels, np.float32)
        if probe.returned.position:
            _keep(probe.played, out[:, 0])
        for n in range(0 if probe.audible else count):
            for channel in range(probe.output_channels):
                out[n, channel] = 0
    return CONTINUE


class Probe:
    """Measures a stream's delay with a marker of noise. Pass `wrap` to `Stream.start`.

    The marker reaches the real output only if `audible`.
    """

    def __init__(self, stream: Stream, seconds: float, audible: bool) -> None:
        self._stream = stream
        device, output = stream.device, stream.speaker or stream.device
        self._top_hz = min(stream.chain.plan.top_hz / 2, device.rate / 4)
        seconds = min(seconds, _KEPT_S)
        self._returned, self._played = (np.full(int(seconds * p.rate) + 1, 0, "f4") for p in (device, output))
        self._lags = self._played.copy()
        self._marker = self._make_marker(len(self._returned))
        self._state = new_record(
            PROBE,
            width=device.width,
            primary=device.picks[0],
            output_channels=output.output_channels,
            rate_ratio=output.rate / device.rate,
            audible=audible,
            marker=self._marker.ctypes.data,
            returned=(self._returned.ctypes.data, len(self._returned), 0),
            played=(self._played.ctypes.data, len(self._played), 0),
            lags=self._lags.ctypes.data,
        )

    def wrap(self, hook: Hook) -> Hook:
        """Make a callback that stands between the device and one of the stream's own."""
        self._state["input_hook" if hook is self._stream.hook else "output_hook"] = hook.handle
        return Hook(_probing, self._state, keeps=(self, hook))

    def own_delays_s(self) -> Floats:
        """Measure the delay from the callback's input to its output, wherever the marker was found."""
        at_input_rate = np.arange(len(self._returned)) * self._state.rate_ratio
        frames = np.arange(len(self._played))
        return self._delays(*(np.interp(at_input_rate, frames, each) for each in (self._played, self._lags)))

    def round_trips_s(self) -> Floats:
        """Measure the delay through the engine, the output, a cable and the input."""
        return self._delays(self._returned, np.zeros(len(self._returned)))

    def _make_marker(self, frames: int) -> np.ndarray:
        """Make the noise for all input channels.

        Part of it is shared with the references, so that the canceller has its usual work.
        """
        device = self._stream.device
        size = 1 << frames.bit_length()
        spectra = np.fft.rfft(np.random.default_rng(0).standard_normal((2, size)))
        hertz = np.fft.rfftfreq(size, 1 / device.rate)
        is_in_band = (self._top_hz / 10 < hertz) & (hertz < self._top_hz)
        body, room = np.fft.irfft(spectra * is_in_band)[:, :frames]
        marker = np.empty((frames, device.width), np.float32)
        marker[:] = (_LEVEL * room / room.std())[:, None]
        marker[:, device.picks[0]] = _LEVEL * (body + room) / (body + room).std()
        overhang = int(_KEPT_S * device.rate) // 4  # for a block that passes the end
        return np.resize(marker, (frames + overhang, device.width))

    def _delays(self, heard: np.ndarray, lags: Floats) -> Floats:
        """Find the marker in each window of `heard` by cross-correlation. Returns the delays in seconds."""
        rate = self._stream.device.rate
        sent = self._marker[:, self._stream.device.picks[0]]
        heard = np.nan_to_num(heard[: self._stream.frames])
        window = int(_WINDOW_CYCLES * rate / self._top_hz)
        longest = int(_LONGEST_DELAY_S * rate)
        size = 1 << (window + longest).bit_length()
        delays = []
        for start in range(int(_SETTLING_S * rate), len(heard) - window + 1, window):
            late = heard[start : start + window]
            at = max(0, start + int(lags[start : start + window].mean()))
            first = max(0, at - longest)
            early = sent[first : at + window]
            spectrum = np.fft.rfft(early, size) * np.fft.rfft(late, size).conj()
            match = np.fft.irfft(spectrum)[: at - first + 1]
            best = int(np.abs(match).argmax())
            norm = np.linalg.norm(late) * np.linalg.norm(early[best : best + window])
            if abs(match[best]) > _LEAST_CORRELATION * norm:
                delays.append((at - first - best) / rate)
        return np.array(delays)
