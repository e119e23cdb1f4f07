"""A stream of Lab Streaming Layer. Nothing searches the network until one is asked for by name."""

import os
import sys
import threading
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from realtime_anc.devices.losses import LossFinder
from realtime_anc.devices.paced import PacedDevice
from realtime_anc.devices.picks import choose_picks
from realtime_anc.devices.profile import LSL_PREFIX, Profile
from realtime_anc.devices.waiting import current_waiter
from realtime_anc.errors import AncError, InputError, Notice
from realtime_anc.extras import import_extra
from realtime_anc.files.channels import Role, role_in_a_stream, role_of
from realtime_anc.files.track import Channel
from realtime_anc.files.units import usual_spelling
from realtime_anc.settings import MAX_DEVICE_CHANNELS

SEARCH_S = 10.0

_LOOK_S = 1.0
_ANSWER_S = 5.0
_PULL_EVERY_S = 0.02
_SLACK_S = 0.15  # for samples that come late, beyond the time that their packet spans
_WATCHED_S = 1.3  # at the start, to see how long a packet is; this holds two packets of a Polar H10
_DOUBT_AFTER_S = 3.0  # of silence, since a connection may stay open when its sender has gone
_SAME_CLOCK_S = 1.0  # LSL's clock counts from a computer's start, so two computers differ by far more
_SETTINGS_FILES = "lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg"


@cache
def library() -> Any:
    """Import pylsl, and keep liblsl's log off the terminal."""
    try:
        lsl = import_extra("pylsl", "lsl", "Lab Streaming Layer")
    except (RuntimeError, OSError):
        cure = (
            "brew install labstreaminglayer/tap/lsl"
            if sys.platform == "darwin"
            else "conda install -c conda-forge liblsl"
        )
        raise AncError(
            f"Lab Streaming Layer needs liblsl, which pylsl lacks on this system; type: {cure}"
        ) from None
    has_settings = "LSLAPICFG" in os.environ or any(
        Path(name).expanduser().exists() for name in _SETTINGS_FILES
    )
    if not has_settings:
        with suppress(AttributeError, NotImplementedError):  # an older liblsl goes on logging to the terminal
            lsl.set_config_content("[log]\nlevel = -3\n")
    return lsl


class LslStream(PacedDevice):
    """Receives a signal from a stream that is chosen by name.

    Only the stream that was first found is followed, so that no other patient's replaces it.
    """

    def __init__(self, profile: Profile) -> None:
        self._lsl = library()
        self.name = (profile.device or "")[len(LSL_PREFIX) :]
        found = self._find()
        if not found.nominal_srate() or found.channel_format() == self._lsl.cf_string:
            raise InputError(f"the stream {self.name!r} holds markers, not a signal; choose the amplifier's")
        if found.channel_count() > MAX_DEVICE_CHANNELS:
            raise InputError(f"the stream {self.name!r} has over {MAX_DEVICE_CHANNELS} channels; send fewer")
        super().__init__(found.nominal_srate(), found.channel_count(), _SLACK_S)
        self._stream = found
        self._losses = LossFinder(self.rate, self.width)
        self._catching_up_s = 2 * _SLACK_S
        self._packet_s = 0.0  # the longest packet so far
        self._heard_at_s: float | None = None
        self._looked_at_s = time.monotonic()  # when we last looked for a restart
        try:
            self._inlet, self._clock_offset_s = self._connect(found)
            self._alive_at_s = self._senders_time_s()  # when the stream was last known to run
            channels, roles = _channels_of(self._inlet.info(_ANSWER_S), profile)
        except RuntimeError:
            raise AncError(
                f"the stream {self.name!r} does not answer; allow its program through the firewall"
            ) from None
        own, beside = choose_picks(
            channels, roles, profile, f"the stream {self.name!r}", profile.settings.kind.on_paper
        )
        self.apply_picks(channels, own, beside)
        self._thread = threading.Thread(target=self._pull, name="lsl reader", daemon=True)
        self._thread.start()
        self._allow_for_its_packets()

    def stop(self) -> None:
        super().stop()
        self._thread.join(2 * _LOOK_S)
        self._inlet.close_stream()

    @property
    def notices(self) -> list[Notice]:
        message = f"No samples are coming from {self.name!r}. Check its program and the network."
        return [Notice("stream-silent", message)] if self.is_silent else []

    def _allow_for_its_packets(self) -> None:
        """Watch the stream for a moment, and hand it on late enough for its packets to come in time."""
        current_waiter().give_up.wait(_WATCHED_S)
        self.latency_s = _SLACK_S + self._packet_s
        self.jitter_s = self.latency_s
        self._catching_up_s = self.latency_s + _SLACK_S  # only the next packet shows a catch-up
        self.overdue_s = max(self.overdue_s, self._catching_up_s + _SLACK_S)

    def _find(self) -> Any:
        """Search the network for the one stream with the wanted name."""
        waiter = current_waiter()
        names = set[str]()
        until = time.monotonic() + SEARCH_S
        while time.monotonic() < until and not waiter.give_up.is_set():
            streams = {each.uid(): each for each in self._lsl.resolve_streams(_LOOK_S)}.values()
            found = [each for each in streams if _answers_to(each, self.name)]
            if len(found) > 1:  # two patients' amplifiers may have one name
                raise InputError(f"several streams are named {self.name!r}; {_how_to_choose(found)}")
            if found:
                return found[0]
            if not names and until - time.monotonic() > SEARCH_S - 2 * _LOOK_S:
                waiter.tell(f"Looking for the stream {self.name!r} on the local network.")
            names |= {_with_host(each) if "@" in self.name else each.name() for each in streams}
            if names and not self.name:
                break
        cure = (
            f"choose from {', '.join(sorted(names))}"
            if names
            else "start its program, and check the firewall"
        )
        raise InputError(f"no stream named {self.name!r} was found; {cure}")

    def _connect(self, stream: Any) -> tuple[Any, float]:
        """Make an inlet. Return it, and how far our clock is ahead of the sender's."""
        # liblsl's own recovery takes any host's stream with the same ID, and many programs have a fixed one.
        inlet = self._lsl.StreamInlet(stream, 30, recover=False, processing_flags=self._lsl.proc_clocksync)
        return inlet, inlet.time_correction(_ANSWER_S)

    def _reconnect(self) -> bool:
        """Wait for the stream to come back, or for its program to start again. Return whether it has.

        A namesake on another computer, or one that ran while this one did, may be another patient's.
        """
        while self._stream.source_id() and not self.stopped.is_set():
            namesakes = self._namesakes()
            if itself := namesakes.get(self._stream.uid()):
                if self._follow(itself):
                    return True
            elif namesakes:
                return self._follow_a_restart(namesakes.values())
        return False

    def _look_for_a_restart(self) -> None:
        """While the stream is silent, see whether it has gone and its program has started again."""
        namesakes = self._namesakes()
        if self._stream.uid() in namesakes:
            self._alive_at_s = self._senders_time_s()
        else:
            self._follow_a_restart(namesakes.values())
        self._looked_at_s = time.monotonic()

    def _namesakes(self) -> dict[str, Any]:
        """Find the streams that are described as ours is, by their unique IDs. Ours may be among them."""
        streams = self._lsl.resolve_streams(_LOOK_S)
        return {each.uid(): each for each in streams if _form_of(each) == _form_of(self._stream)}

    def _follow_a_restart(self, namesakes: Iterable[Any]) -> bool:
        """Follow a namesake that began on our stream's host after ours ended. Return whether one did."""
        host = self._stream.hostname()
        restarts = (
            each for each in namesakes if each.hostname() == host and each.created_at() > self._alive_at_s
        )
        return any(self._follow(each) for each in restarts)

    def _senders_time_s(self) -> float:
        return float(self._lsl.local_clock() - self._clock_offset_s)

    def _follow(self, stream: Any) -> bool:
        """Go on with a stream if it is on the same computer. Its clock tells: host names may be alike."""
        try:
            inlet, clock_offset_s = self._connect(stream)
        except RuntimeError:  # it has gone again
            return False
        is_same_stream = stream.uid() == self._stream.uid()
        if not is_same_stream and abs(clock_offset_s - self._clock_offset_s) > _SAME_CLOCK_S:
            return False
        self._stream = stream
        self._inlet = inlet
        self._clock_offset_s = clock_offset_s
        return True

    def _pull(self) -> None:
        """Read chunks and hand them on, until stopped or the stream has ended. This is the reader thread."""
        while not self.stopped.wait(_PULL_EVERY_S):
            try:
                chunk, stamps = self._inlet.pull_chunk(max_samples=max(64, round(self.rate)))
                if len(stamps):
                    self._receive_chunk(np.array(chunk, float), np.array(stamps))
                    self._clock_offset_s = self._inlet.time_correction(0)  # the two clocks drift apart
                elif self._is_in_doubt:
                    self._look_for_a_restart()
            except self._lsl.util.TimeoutError:  # of the clock's correction, while the sender is away
                pass
            except RuntimeError:
                self._alive_at_s = self._senders_time_s()
                if not self._reconnect():
                    break
            now_s = time.monotonic()
            for piece in self._losses.pieces(now_s, self._catching_up_s):
                self.receive(piece.frames, None if piece.follows_a_loss else 0, min(piece.last_at_s, now_s))
        if not self.stopped.is_set():
            cure = "start its program, then connect again. Another of that name is never taken for it"
            self.failure = f"the stream {self.name!r} has ended; {cure}"

    @property
    def _is_in_doubt(self) -> bool:
        """Whether the stream has been silent for so long that its program may have started again."""
        silent_s = time.monotonic() - max(self._heard_at_s or 0, self._looked_at_s)
        return bool(self._stream.source_id()) and silent_s > _DOUBT_AFTER_S

    def _receive_chunk(self, frames: np.ndarray, stamps: np.ndarray) -> None:
        now_s = time.monotonic()
        pause_s = now_s - (self._heard_at_s or now_s)
        self._packet_s = max(self._packet_s, pause_s, len(frames) / self.rate)
        self._heard_at_s = now_s
        self._alive_at_s = self._senders_time_s()
        self._losses.add(frames, stamps + now_s - self._lsl.local_clock())


def _with_host(stream: Any) -> str:
    return f"{stream.name()}@{stream.hostname()}"


def _answers_to(stream: Any, wanted: str) -> bool:
    """Tell whether `wanted` is a stream's name or its source ID, with or without `@` and its host."""
    own = stream.name(), stream.source_id()
    name, _, host = wanted.rpartition("@")
    return wanted in own or (bool(name) and name in own and host.casefold() == stream.hostname().casefold())


def _how_to_choose(streams: Sequence[Any]) -> str:
    """Say by which names the streams can be told apart. Many programs give all theirs one source ID."""
    for name_of in (lambda stream: stream.source_id(), _with_host):
        names = sorted({f"{LSL_PREFIX}{name}" for name in map(name_of, streams) if name})
        if len(names) == len(streams):
            return f"choose {' or '.join(names)}"
    return "rename one in its program, or stop the others"


def _form_of(stream: Any) -> object:
    """Return the parts of a stream's description that a restart leaves the same."""
    return stream.name(), stream.type(), stream.source_id(), stream.channel_count(), stream.nominal_srate()


def _channels_of(info: Any, profile: Profile) -> tuple[list[Channel], list[Role]]:
    """List a stream's channels, and the role of each.

    A channel with no label is named after its type or the stream's, so that all leads of an ECG are used.
    """
    channels = []
    roles = []
    count = info.channel_count()
    entry = info.desc().child("channels").child("channel")
    for number in range(1, count + 1):
        label = entry.child_value("label")
        kind = entry.child_value("type") or info.type() or "channel"
        name = label or (f"{kind} {number}" if count > 1 else kind)
        channels.append(Channel(name, usual_spelling(profile.unit or entry.child_value("unit"))))
        roles.append(role_in_a_stream(name) if label else role_of(name))
        entry = entry.next_sibling("channel")
    return channels, roles
