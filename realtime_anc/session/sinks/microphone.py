"""The cleaned sound as a microphone, for a call or a recorder."""

from realtime_anc.devices.profile import Profile
from realtime_anc.devices.sound.soundcard import CardSpeaker
from realtime_anc.devices.sound.virtual_source import LoopbackSource, ServerSource, open_source
from realtime_anc.engine.second_output import SecondOutput
from realtime_anc.engine.stream import Stream
from realtime_anc.engine.tap import Tap
from realtime_anc.errors import InputError, Notice
from realtime_anc.session.periodic import Periodic
from realtime_anc.session.sinks.outgoing import Outgoing
from realtime_anc.session.sinks.sink import Sink

_FEED_EVERY_S, _CHECK_EVERY_S = 0.02, 2.0
_MOST_SILENT_CHECKS = 3
_OUTPUT = Profile(driver_latency_ms=40)  # a call adds far more
_LOST = Notice("microphone-failed", "The virtual microphone has stopped. Switch it off and on again.")


class VirtualMicrophone:
    """The sink's options. Once open it stays, so a call keeps it while our own source is reopened."""

    def __init__(self, device: str | None = None, raise_pitch_hz: float = 0.0) -> None:
        self._device, self.raise_pitch_hz = device, raise_pitch_hz
        self._source: ServerSource | LoopbackSource | None = None

    def open(self) -> ServerSource | LoopbackSource:
        self._source = self._source or open_source(self._device)
        return self._source

    def close(self) -> None:
        source, self._source = self._source, None
        if source:
            source.close()


class MicrophoneSink(Sink):
    BUFFER_S = 2
    options: VirtualMicrophone

    def __init__(self, stream: Stream, tap: Tap, options: VirtualMicrophone) -> None:
        super().__init__(stream, tap, options)
        self._source = source = options.open()
        self._outgoing = Outgoing(stream, tap)
        self.advice = f"In the call, {source.advice}, and turn its noise suppression off."
        if source.is_heard_by(stream.device.name):
            raise InputError(
                f"the virtual microphone would feed {stream.device.name!r}, which is the input; "
                "choose the stethoscope as the input"
            )
        if stream.speaker and source.is_heard_by(stream.speaker.name):
            raise InputError(f"{source.name!r} is the headphones' output; choose another for one of the two")
        speaker = CardSpeaker(source.output(), _OUTPUT, stream.device)
        self._output = SecondOutput(speaker, self._outgoing.rate, _FEED_EVERY_S)
        self._calls, self._silent_checks, self._is_lost = 0, 0, False
        self._threads = (
            Periodic("microphone", _FEED_EVERY_S, self._feed),
            Periodic("microphone check", _CHECK_EVERY_S, self._check),
        )
        for thread in self._threads:
            thread.start()

    @staticmethod
    def release(options: VirtualMicrophone) -> None:
        options.close()

    @property
    def notices(self) -> list[Notice]:
        return [_LOST] * (self._is_lost or any(thread.has_died for thread in self._threads))

    def close(self) -> None:
        for thread in self._threads:
            thread.stop()
        self._output.stop()
        super().close()

    def _feed(self) -> None:
        if ear := self._outgoing.ear:
            ear.raise_pitch(self.options.raise_pitch_hz)
        for piece in self._outgoing.take():
            if ear:  # an ECG is never played
                self._output.write(piece.samples)

    def _check(self) -> None:
        """A server moves a stream whose sink has gone to the headphones, so that one must end."""
        calls, self._calls = self._calls, self._output.calls
        self._silent_checks = self._silent_checks + 1 if calls == self._calls else 0
        if self._silent_checks >= _MOST_SILENT_CHECKS or not self._source.is_there:
            self._is_lost = True
            self.close()
