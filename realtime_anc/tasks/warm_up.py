"""Compiles what the window needs before it is needed, so that no first use has to wait.

The published algorithms are left out. Each is quick to compile, and few people choose one.
"""

import hashlib
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path

import numba
import numpy as np

from realtime_anc.analysis.beats.whole import find_beats
from realtime_anc.devices.demo import DemoTrack
from realtime_anc.devices.opening import open_live
from realtime_anc.devices.profile import NO_OUTPUT, VIRTUAL, Profile
from realtime_anc.dsp.auto_level import FixedLevel
from realtime_anc.dsp.chain import Chain
from realtime_anc.dsp.ear import RemoteEar
from realtime_anc.dsp.limb_leads import LimbLeads, limb_leads_hook
from realtime_anc.engine.drift import play_drifting
from realtime_anc.errors import AncError
from realtime_anc.kinds import SOUND
from realtime_anc.native.ahead import Compilation
from realtime_anc.native.cache import cache_root, is_writable
from realtime_anc.session.config import Config
from realtime_anc.session.pipeline import Pipeline
from realtime_anc.session.preparation import minimal_settings
from realtime_anc.settings import Settings

_IDLE = 19  # a niceness that gives way even to a part that a listener waits for
_LIMB_LEADS = "I", "II", "III"


def warm_up(tell: Callable[[int, int, str], object] = lambda *_: None) -> None:
    """Compile each part, or load it. Before each, `tell` gets its number, how many there are, and its name.

    It opens no device and plays nothing.
    """
    if not is_writable(cache_root()):
        raise AncError(
            f"nothing compiled can be kept in {cache_root()}; set NUMBA_CACHE_DIR to another folder"
        )
    for number, (name, compile_part) in enumerate(_PARTS.items(), 1):
        tell(number, len(_PARTS), name)
        compile_part()
    with suppress(OSError):  # the disk may have filled up
        _done_marker().touch()


@cache  # once in a process
def warm_up_in_background() -> Compilation | None:
    """Start `warm_up` in an idle process of its own and return at once, unless it has been done before."""
    return None if _done_marker().exists() else Compilation(f"{__name__}:warm_up", niceness=_IDLE)


def _done_marker() -> Path:
    """Name a file after all that makes numba compile again: the versions, and the sources' place and age."""
    package = Path(__file__).parents[1]
    edited_at = max(path.stat().st_mtime_ns for path in package.rglob("*.py"))
    installation = repr((sys.version, numba.__version__, package, edited_at))
    return cache_root() / f"warm-{hashlib.sha256(installation.encode()).hexdigest()[:16]}"


def _compile_listening() -> None:
    profile = Profile(device=VIRTUAL, output_device=NO_OUTPUT, settings=minimal_settings(Settings()))
    Pipeline(open_live(profile), Config(profile=profile, duration_s=0.01)).run_to_end()
    play_drifting.compile()


def _compile_chains(*each_settings: Settings) -> None:
    for settings in each_settings:
        for references in (0, 1):
            chain = Chain(settings.kind.demo_rate, settings, references)
            chain.process(np.zeros((1, 1 + references)))


def _compile_beat_finder() -> None:
    track = DemoTrack("ecg")
    find_beats(track.clean, track.rate, "ecg")


def _compile_limb_leads() -> None:
    frame = np.zeros((1, len(_LIMB_LEADS)))
    LimbLeads(_LIMB_LEADS, 500).made_consistent(frame, frame)
    if hook := limb_leads_hook(_LIMB_LEADS, 500):
        hook.callback.compile()


def _compile_levels() -> None:
    FixedLevel(SOUND.demo_rate, 1.0).process(np.zeros(1))
    RemoteEar(SOUND.demo_rate, 1.0, None)


# In the order in which a newcomer comes to them.
_PARTS: dict[str, Callable[[], None]] = {
    "listening": _compile_listening,
    "the heart rate": _compile_beat_finder,
    "noise cancelling": partial(_compile_chains, Settings()),
    "strong cleaning": partial(_compile_chains, Settings(suppress=1.0)),
    "hum and spikes": partial(_compile_chains, Settings(mains="auto", despike=True)),
    "the ECG": partial(_compile_chains, Settings("ecg", suppress=1.0)),
    "limb leads": _compile_limb_leads,
    "reviewing": partial(
        _compile_chains, Settings(suppress=1.0, offline=True), Settings("ecg", suppress=1.0, offline=True)
    ),
    "exports and sharing": _compile_levels,
}
