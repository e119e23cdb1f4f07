"""Each private name of sounddevice that we lean on."""

import inspect
import re
from pathlib import Path

import pytest

from realtime_anc.devices.sound import portaudio, sounddevice_internals

PRIVATE_NAMES = sorted(set(re.findall(r"\bsd\.(_\w+)", Path(sounddevice_internals.__file__).read_text())))


@pytest.mark.parametrize("name", PRIVATE_NAMES)
def test_sounddevice_has_the_private_name(name):
    assert hasattr(portaudio.library(), name), f"sounddevice no longer has {name}"


def test_a_stream_takes_a_c_callback_unless_told_to_wrap_it():
    parameters = inspect.signature(portaudio.library()._StreamBase).parameters
    assert {"kind", "callback", "userdata"} <= parameters.keys()
    assert parameters["wrap_callback"].default is None
