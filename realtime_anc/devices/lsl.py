"""A stream of Lab Streaming Layer. Nothing searches the network until one is asked for by name."""

import os
import sys
import threading
import time
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from realtime_anc.devices.paced import PacedDevice
from realtime_anc.devices.picks import choose_picks
from realtime_anc.devices.profile import LSL_PREFIX, Profile
from realtime_anc.devices.waiting import current_waiter
from realtime_anc.errors import AncError, InputError, Notice
from realtime_anc.extras import import_extra
from realtime_anc.files.channels import role_of
from realtime_anc.files.track import Channel
from realtime_anc.files.units import usual_spelling
from realtime_anc.settings import MAX_DEVICE_CHANNELS

SEARCH_S = 10.0

_LOOK_S, _ANSWER_S = 1.0, 5.0
_PULL_EVERY_S = 0.02
_LATENCY_S = 0.15
_GAP_S = 0.2  # many programs stamp a chunk when they send it, so smaller steps mean nothing
_SETTINGS_FILES = "lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg"


@cache
def library() -> Any:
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
    def __init__(self, profile: Profile) -> None:
        self._lsl, self.name = library(), (profile.device or "")[len(LSL_PREFIX) :]
        found = self._find()
        if not found.nominal_srate() or found.channel_format() == self._lsl.cf_string:
            raise InputError(f"the stream {self.name!r} holds markers, not a signal; choose the amplifier's")
        if found.channel_count() > MAX_DEVICE_CHANNELS:
            raise InputError(f"the stream {self.name!r} has over {MAX_DEVICE_CHANNELS} channels; send fewer")
        super().__init__(found.nominal_srate(), found.channel_count(), _LATENCY_S)
        self.jitter_s = _LATENCY_S
        try:
            self._connect(found)
            channels = _channels_of(self._inlet.info(_ANSWER_S), profile)
        except RuntimeError:
            raise AncError(
                f"the stream {self.name!r} does not answer; allow its program through the firewall"
            ) from None
        roles = [role_of(channel.name) for channel in channels]
        own, beside = choose_picks(
            channels, roles, profile, f"the stream {self.name!r}", profile.settings.kind.on_paper
        )
        self.take_picks(channels, own, beside)
        self._thread = threading.Thread(target=self._pull, name="lsl reader", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        super().stop()
        self._thread.join(2 * _LOOK_S)
        self._inlet.close_stream()

    @property
    def notices(self) -> list[Notice]:
        message = f"No samples are coming from {self.name!r}. Check its program and the network."
        return [Notice("stream-silent", message)] * self.is_silent

    def _find(self) -> Any:
        waiter, names, until = current_waiter(), set[str](), time.monotonic() + SEARCH_S
        while time.monotonic() < until and not waiter.give_up.is_set():
            streams = {each.uid(): each for each in self._lsl.resolve_streams(_LOOK_S)}.values()
            found = [each for each in streams if self.name in (each.name(), each.source_id())]
            if len(found) > 1:  # two patients' amplifiers may have one name
                sources = ", ".join(f"{LSL_PREFIX}{each.source_id()} on {each.hostname()}" for each in found)
                raise InputError(
                    f"several streams are named {self.name!r} ({sources}); choose by that ID, or rename one"
                )
            if found:
                return found[0]
            if not names and until - time.monotonic() > SEARCH_S - 2 * _LOOK_S:
                waiter.tell(f"Looking for the stream {self.name!r} on the local network.")
            names |= {each.name() for each in streams}
            if names and not self.name:
                break
        cure = (
            f"choose from {', '.join(sorted(names))}"
            if names
            else "start its program, and check the firewall"
        )
        raise InputError(f"no stream named {self.name!r} was found; {cure}")

    def _connect(self, stream: Any) -> None:
        # liblsl's own recovery takes any host's stream with the same ID, and many programs have a fixed one.
        inlet = self._lsl.StreamInlet(stream, 30, recover=False, processing_flags=self._lsl.proc_clocksync)
        self._clock_offset_s = inlet.time_correction(_ANSWER_S)
        self._stream = stream
        self._inlet = inlet

    def _reconnect(self) -> bool:
        """Wait for the stream to come back, or for its program to start again. Returns whether it has.

        A namesake on another host, or one that ran while this one did, may be another patient's.
        """
        old, lost_at_s = self._stream, self._lsl.local_clock() - self._clock_offset_s
        while old.source_id() and not self.stopped.is_set():
            namesakes = [
                each for each in self._lsl.resolve_streams(_LOOK_S) if _form_of(each) == _form_of(old)
            ]
            for stream in namesakes:
                is_restarted = stream.hostname() == old.hostname() and stream.created_at() > lost_at_s
                if stream.uid() == old.uid() or is_restarted:
                    with suppress(RuntimeError):  # it may have gone again
                        self._connect(stream)
                        return True
            if namesakes and all(each.uid() != old.uid() for each in namesakes):
                break
        return False

    def _pull(self) -> None:
        last_s = None
        while not self.stopped.wait(_PULL_EVERY_S):
            try:
                chunk, stamps = self._inlet.pull_chunk(max_samples=max(64, round(self.rate)))
            except self._lsl.util.TimeoutError:  # of the clock's correction, while the sender is away
                continue
            except RuntimeError:
                if self._reconnect():
                    continue
                if not self.stopped.is_set():
                    cure = "start its program, then connect again. Another of that name is never taken for it"
                    self.failure = f"the stream {self.name!r} has ended; {cure}"
                return
            if not len(stamps):
                continue
            times = np.array(stamps) + time.monotonic() - self._lsl.local_clock()
            steps = np.diff(times, prepend=last_s or times[0]) - 1 / self.rate
            edges, last_s = np.flatnonzero(steps[1:] > _GAP_S) + 1, times[-1]
            for part, part_times, part_steps in zip(
                *(np.split(each, edges) for each in (np.array(chunk, float), times, steps)), strict=True
            ):
                self.receive(
                    part, None if part_steps[0] > _GAP_S else 0, min(part_times[-1], time.monotonic())
                )


def _form_of(stream: Any) -> object:
    return stream.name(), stream.type(), stream.source_id(), stream.channel_count(), stream.nominal_srate()


def _channels_of(info: Any, profile: Profile) -> list[Channel]:
    """One with no label is named after the stream's type, so that all leads of an ECG are taken."""
    entry, channels, count = info.desc().child("channels").child("channel"), [], info.channel_count()
    for number in range(1, count + 1):
        unit, kind = entry.child_value("unit"), entry.child_value("type")
        name = entry.child_value("label") or f"{kind or info.type() or 'channel'}{f' {number}' * (count > 1)}"
        channels.append(Channel(name, usual_spelling(profile.unit or unit)))
        entry = entry.next_sibling("channel")
    return channels
