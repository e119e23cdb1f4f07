"""The cleaned sound as a microphone, for a call or a recorder."""

from collections.abc import Sequence
from dataclasses import replace

from realtime_anc.devices.profile import Profile
from realtime_anc.devices.sound.soundcard import CardSpeaker
from realtime_anc.devices.sound.virtual_source import open_source
from realtime_anc.engine.second_output import SecondOutput
from realtime_anc.engine.tap import Tap
from realtime_anc.errors import InputError, Notice
from realtime_anc.session.live_track import LiveTrack
from realtime_anc.session.periodic import Periodic
from realtime_anc.session.sinks.options import ToMicrophone
from realtime_anc.session.sinks.outgoing import Outgoing
from realtime_anc.session.sinks.sink import Sink
from realtime_anc.session.status import Status

_FEED_EVERY_S = 0.02
_CHECK_EVERY_S = 2.0
_MOST_SILENT_CHECKS = 3
_OUTPUT = Profile(driver_latency_ms=40)  # a call adds far more
_LOST = Notice("microphone-failed", "The virtual microphone has stopped. Switch it off and on again.")


class MicrophoneSink(Sink[ToMicrophone]):
    """Plays the cleaned sound into a virtual microphone.

    The microphone stays while our own source is opened again, so that a call keeps it.
    """

    BUFFER_S = 2

    def __init__(self, options: ToMicrophone) -> None:
        super().__init__(options)
        self._source = open_source(options.device)
        self._output: SecondOutput | None = None
        self._threads: tuple[Periodic, ...] = ()
        self._is_lost = False

    def attach(self, tracks: Sequence[LiveTrack], taps: Sequence[Tap]) -> None:
        source = self._source
        stream = tracks[0].stream
        if source.is_heard_by(stream.device.name):
            raise InputError(
                f"the virtual microphone would feed {stream.device.name!r}, which is the input; "
                "choose the stethoscope as the input"
            )
        if stream.speaker and source.is_heard_by(stream.speaker.name):
            raise InputError(f"{source.name!r} is the headphones' output; choose another for one of the two")
        self._outgoing = Outgoing(stream, taps[0])
        speaker = CardSpeaker(source.output(), _OUTPUT, stream.device)
        self._output = SecondOutput(speaker, self._outgoing.rate, _FEED_EVERY_S)
        self._calls = self._silent_checks = 0
        self._is_lost = False
        self._threads = (
            Periodic("microphone", _FEED_EVERY_S, self._feed),
            Periodic("microphone check", _CHECK_EVERY_S, self._check),
        )
        for thread in self._threads:
            thread.start()

    def detach(self) -> None:
        for thread in self._threads:
            thread.stop()
        if self._output:
            self._output.stop()

    def close(self) -> None:
        if not self.is_closed:
            super().close()
            self.detach()
            self._source.close()

    @property
    def notices(self) -> list[Notice]:
        return [_LOST] if self._is_lost or any(thread.has_died for thread in self._threads) else []

    def described_in(self, status: Status) -> Status:
        advice = f"In the call, {self._source.advice}, and turn its noise suppression off."
        return replace(status, microphone_advice=advice)

    def _feed(self) -> None:
        if ear := self._outgoing.ear:
            ear.raise_pitch(self.options.raise_pitch_hz)
        for piece in self._outgoing.read():
            if ear and self._output:  # an ECG is never played
                self._output.write(piece.samples)

    def _check(self) -> None:
        """Stop feeding if the microphone has stalled or gone.

        The server would move our stream to the headphones.
        """
        calls = self._output.calls if self._output else 0
        self._silent_checks = self._silent_checks + 1 if calls == self._calls else 0
        self._calls = calls
        if self._silent_checks >= _MOST_SILENT_CHECKS or not self._source.is_there:
            self._is_lost = True
            self.detach()
