"""The streams of one opening of a source, one for each track. They are made and changed together."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext

from realtime_anc.devices.device import Device, Port
from realtime_anc.devices.opening import Route
from realtime_anc.devices.profile import Profile
from realtime_anc.devices.virtual import VirtualDevice
from realtime_anc.dsp.limb_leads import limb_leads_hook
from realtime_anc.engine.stream import Stream
from realtime_anc.native.jit import NotCompiled, only_from_cache
from realtime_anc.session.beside.followers import followers_of
from realtime_anc.session.config import Config
from realtime_anc.session.preparation import Preparation, minimal_settings
from realtime_anc.session.sources import DemoSource
from realtime_anc.settings import Settings


class Streams:
    """Makes a stream for each track, and changes their settings together.

    The first stream has the source's clock, and the others follow it. Making them compiles what they need.

    Where somebody is waiting to hear, the streams start with minimal settings, and what is slow to compile
    joins later. So does such a part of any later change, unless a script reads the samples. `when_ready` is
    called on another thread once a part has compiled, and should lead to `add_what_is_compiled`.
    """

    def __init__(self, route: Route, config: Config, when_ready: Callable[[], object] | None) -> None:
        is_for_a_script = any(options.CAN_WAIT for options in config.sinks)
        self._when_ready = None if is_for_a_script else when_ready
        self._kinds = (config.settings.kind, *route.further_kinds)
        self.settings = config.settings  # those in force
        self._is_cancelling = config.cancelling
        self.preparation: Preparation | None = None
        try:
            with only_from_cache() if self._when_ready and _may_start_early(route, config) else nullcontext():
                self.all = self._make_streams(route, config)
        except NotCompiled:
            self.settings = minimal_settings(config.settings)
            self.all = self._make_streams(route, config)
            self.preparation = Preparation(self.all, self.settings, config.settings)
            self.add_what_is_compiled()

    @property
    def wanted_settings(self) -> Settings:
        return self.preparation.wanted if self.preparation else self.settings

    def exchange(self, settings: Settings, is_cancelling: bool) -> None:
        """Change to settings that keep each chain's delay. If that fails, nothing changes."""
        if not self._when_ready:
            self._change(settings, is_cancelling)
            return
        # Compiling on this thread would hold up every change that is asked for meanwhile.
        preparation = Preparation(self.all, self.settings, settings, self.preparation)
        self._change(preparation.ready_settings(), is_cancelling)
        self.preparation = preparation
        self.start_compiling()

    def start_compiling(self) -> None:
        """Start to compile the missing parts. Call it once the sound flows, or it would slow the start."""
        if self.preparation and self._when_ready:
            self.preparation.start(self._when_ready)

    def add_what_is_compiled(self) -> None:
        """Switch on the parts that have finished compiling."""
        if self.preparation:
            try:
                self._change(self.preparation.ready_settings(), self._is_cancelling)
            except Exception:
                self.preparation = None
                raise

    def _change(self, settings: Settings, is_cancelling: bool) -> None:
        """Prepare the change for every track, and only then commit it for any."""
        if (settings, is_cancelling) == (self.settings, self._is_cancelling):
            return
        per_track = zip(self.all, settings.for_tracks(self._kinds), strict=True)
        prepared = [stream.prepare(own, is_cancelling) for stream, own in per_track]
        for stream, own in zip(self.all, prepared, strict=True):
            stream.commit(own)
        self.settings = settings
        self._is_cancelling = is_cancelling

    def _make_streams(self, route: Route, config: Config) -> Sequence[Stream]:
        profile = config.profile
        own, *further = self.settings.for_tracks(self._kinds)
        is_the_ecg_device = profile.ecg_device and not own.kind.is_played
        main = _make_stream(
            route.device, route.speaker, profile.ecg_profile if is_the_ecg_device else profile, own, config
        )
        followers = zip(followers_of(main, route, profile), further, strict=True)
        return [
            main,
            *(_make_stream(device, None, profile.ecg_profile, own, config) for device, own in followers),
        ]


def _make_stream(
    device: Device, speaker: Port | None, wiring: Profile, settings: Settings, config: Config
) -> Stream:
    names = [lead.name for lead in device.channels[: device.primaries]]
    return Stream(
        device,
        settings,
        speaker,
        gains=wiring.gains(len(device.picks), device.primaries),
        slack_blocks=wiring.slack_blocks,
        frame_limit=None if config.duration_s is None else round(config.duration_s * device.rate),
        is_cancelling=config.cancelling,
        across_primaries=limb_leads_hook(names, device.rate),
    )


def _may_start_early(route: Route, config: Config) -> bool:
    """Tell whether a source may start with minimal settings. A file's output must not depend on the cache."""
    if not isinstance(route.device, VirtualDevice):
        return True
    is_heard = bool(route.speaker or route.device.output_channels)
    is_kept = any(options.KEEPS_SAMPLES for options in config.sinks)
    return isinstance(config.source, DemoSource) and is_heard and not is_kept
