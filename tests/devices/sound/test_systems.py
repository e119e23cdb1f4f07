"""Each system's own terms: on real sound servers, or against stand-ins that follow its documentation."""

import subprocess
import sys
from dataclasses import replace
from types import SimpleNamespace
from unittest.mock import MagicMock

import numpy as np
import pytest
import soundfile

from realtime_anc import InputError
from realtime_anc.devices import opening
from realtime_anc.devices.profile import Profile
from realtime_anc.devices.profile_file import load_profile
from realtime_anc.devices.sound import cures, native_stream, portaudio, soundcard
from realtime_anc.devices.sound.portaudio import Card
from realtime_anc.session.budgets import over_budget
from scripts.bench.support import servers
from tests.rigs import (
    COMMAND,
    RATE,
    amplitude_at,
    frames_in,
    needs,
    needs_pipewire,
    needs_pulse,
    run_command,
    tone,
    wait_until,
)

QUIETLY = "--headless", "--output-device", "none"
SCARLETT = "usb-Focusrite_Scarlett_2i2_USB_Y8-00"
CARD_LISTING = f"""Card #3
\tName: alsa_card.{SCARLETT}
\tProfiles:
\t\toff: Off (sinks: 0, sources: 0, priority: 0, available: yes)
\t\tHiFi: Default (sinks: 1, sources: 2, priority: 8000, available: yes)
\t\tDirect: Direct Scarlett 2i2 USB (sinks: 1, sources: 1, priority: 1, available: yes)
"""


@pytest.mark.parametrize(
    ("name", "positions"),
    [
        pytest.param("pulseaudio", "front-left,front-right,rear-left,rear-right", marks=needs_pulse),
        pytest.param("pulseaudio", "aux0,aux1,aux2,aux3", marks=needs_pulse),
        pytest.param("pulseaudio", "front-left,front-right,front-center,lfe", marks=needs_pulse),
        pytest.param("pipewire", "front-left,front-right,front-center,lfe", marks=needs_pipewire),
    ],
)
@pytest.mark.on_server_clock
def test_each_input_of_a_four_input_interface_comes_unmixed(tmp_path, name, positions):
    np.column_stack([tone(200 * n, 30) for n in range(1, 5)]).astype("f4").tofile(
        raw := tmp_path / "four.raw"
    )
    form, take = ["--channels=4", f"--channel-map={positions}"], tmp_path / "take.wav"
    take.unlink(missing_ok=True)
    with getattr(servers, name)() as server:
        sink = server.ask(
            "pactl",
            "load-module",
            "module-null-sink",
            "sink_name=four",
            *(each[2:].replace("l-m", "l_m") for each in form),
        )
        environment = server.environment | {"PULSE_SOURCE": "interface"}
        arguments = (
            "source_name=interface",
            "master=four.monitor",
            f"channel_map={positions}",
            "channels=4",
            "remix=no",
        )
        source = server.ask(
            "pactl",
            "load-module",
            "module-remap-source",
            *arguments,
            "source_properties=device.description=interface",
        )
        assert sink and source
        live = [
            *COMMAND,
            "live",
            "--device",
            "interface",
            "--primary",
            "1",
            "--reference",
            "3",
            *QUIETLY,
            "--record",
            take,
            "--overwrite",
        ]
        with subprocess.Popen(live, env=environment) as process:
            wait_until(lambda: frames_in(take) or process.poll() is not None)
            with subprocess.Popen(
                ["pacat", "--device=four", "--format=float32le", f"--rate={RATE}", *form, raw],
                env=environment,
            ) as player:
                wait_until(
                    lambda: (
                        process.poll() is not None
                        or (
                            (soundfile.read(take)[0][-RATE::1000, 0] != 0).mean() > 0.5
                            and frames_in(take) > 3 * RATE
                        )
                    )
                )
                process.terminate()
                process.wait()
                player.kill()
        assert "realtime" not in server.ask("pactl", "list", "short", "modules")
    heard = [
        [amplitude_at(200 * n, channel, RATE) for n in range(1, 5)]
        for channel in soundfile.read(take)[0][-RATE // 2 :].T[:2]
    ]
    assert np.array(heard) == pytest.approx(np.array([[0.1, 0, 0, 0], [0, 0, 0.1, 0]]), abs=0.002)


@needs_pulse
def test_an_interface_that_ucm_has_split_names_the_profile_to_choose(monkeypatch):
    names = [f"alsa_input.{SCARLETT}.HiFi__Mic{number}__source" for number in (1, 2)]
    with servers.pulseaudio(
        [f"module-null-source source_name={name} channels=1" for name in names]
    ) as server:
        environment, options = (
            server.environment | {"PULSE_SOURCE": names[0]},
            ["live", "--device", "pulse", *QUIETLY, "--duration", 0.1],
        )
        said = run_command(*options, env=environment).stderr
        assert "[hidden-input]" in said and "'Direct' or 'Pro Audio'" in said and "identical" not in said
        refused = run_command(*options, "--reference", 2, env=environment)
        assert refused.returncode == 2 and "choose its profile" in refused.stderr
    plugin = Card(0, "pulse", "ALSA", 32, 32, RATE, 0, 0, ())
    cards = [
        portaudio.through(plugin, portaudio.Endpoint("pulse", "input", name, name, 1, False))
        for name in names
    ]
    monkeypatch.setattr(portaudio, "list_cards", lambda: cards)
    monkeypatch.setattr(cures, "ask", lambda *_: CARD_LISTING)
    assert (
        f"pactl set-card-profile alsa_card.{SCARLETT} 'Direct'" in cures.hidden_second_input(cards[0]).message
    )


AS_ON_A_MAC = """
import sounddevice as sd
from realtime_anc import Session
from realtime_anc.devices.sound.portaudio import Card


class WatchedStream(sd._StreamBase):
    has_finished = False

    def __init__(self, *arguments, finished_callback, **options):
        def on_finished():
            self.has_finished = True
            finished_callback()

        super().__init__(*arguments, finished_callback=on_finished, **options)

    def close(self):
        print("had finished:", self.has_finished)
        super().close()


sd._StreamBase = WatchedStream
sd.CoreAudioSettings = lambda **_: None
Card.is_core_audio = True
with Session(output="auto") as session:
    next(session.blocks())
"""


@needs("jackd", "jack_lsp")
@pytest.mark.on_server_clock
def test_as_on_macos_a_real_stream_has_ended_from_its_callback_before_it_is_closed():
    """A stream's `active` cannot show this, as ALSA clears it only after the finished callback returns."""
    with servers.jack(256, "realtime-anc-ending") as server:
        assert set(server.ask(sys.executable, "-c", AS_ON_A_MAC).splitlines()) == {"had finished: True"}


@pytest.fixture
def library(monkeypatch):
    """In the place of sounddevice."""
    fake = SimpleNamespace(
        CoreAudioSettings=dict, WasapiSettings=dict, _lib=None, _ffi=MagicMock(), PortAudioError=OSError
    )
    fake._StreamBase = MagicMock(return_value=MagicMock(latency=0.01, active=False))
    for module in (portaudio, soundcard):
        monkeypatch.setattr(module, "library", lambda: fake)
    monkeypatch.setattr(opening, "ask_pipewire_for_period", lambda _: None)
    monkeypatch.setattr(
        soundcard, "supports", lambda *asked: not (asked[-1] or {}).get("change_device_parameters")
    )
    monkeypatch.setattr(native_stream, "raise_priority", lambda _: None)
    fake.cards = []
    monkeypatch.setattr(portaudio, "list_cards", lambda: fake.cards)
    return fake


def test_core_audio_may_change_the_cards_rate_and_gets_no_fixed_block(library):
    library.cards = [Card(0, "Scarlett", "Core Audio", 2, 2, 44_100, 0.01, 0.01, ("input", "output"))]
    opening.open_live(Profile(rate=48_000, block_size=128)).device.start(SimpleNamespace(handle=(0, 0)))
    asked = library._StreamBase.call_args.kwargs
    assert (asked["blocksize"], asked["latency"], asked["samplerate"]) == (0, 128 / 48_000, 48_000)
    assert asked["extra_settings"] == {"change_device_parameters": True}


@pytest.mark.parametrize(
    ("host_error", "consent", "is_blocked"),
    [(-2147024891, "Allow", True), (1, "Deny", True), (1, "Allow", False)],
)
def test_windows_privacy_setting_is_named_when_it_is_the_cause(
    library, monkeypatch, host_error, consent, is_blocked
):
    library.cards = [Card(0, "Microphone (USB)", "Windows WASAPI", 2, 0, RATE, 0.01, 0.01, ("input",))]
    library._StreamBase.side_effect = type(
        "PortAudioError", (OSError,), {"args": ("Unanticipated host error", -9999, (2, host_error, ""))}
    )()
    monkeypatch.setitem(sys.modules, "winreg", MagicMock(QueryValueEx=lambda *_: (consent, 1)))
    monkeypatch.setattr(cures, "sys", SimpleNamespace(platform="win32"))
    with pytest.raises(
        InputError, match="Privacy & security > Microphone" if is_blocked else "close other programs"
    ):
        opening.open_live(Profile(output_device="none")).device.start(SimpleNamespace(handle=(0, 0)))


@pytest.mark.parametrize("drivers_inputs", [1, 2])
def test_a_stereo_card_that_windows_has_set_to_one_channel_points_to_the_sound_panel(library, drivers_inputs):
    card = Card(0, "Microphone (2- USB Audio CODEC )", "Windows WASAPI", 1, 0, RATE, 0.01, 0.01, ("input",))
    library.cards = [
        card,
        replace(card, name="Microphone (USB Audio CODEC)", host_api="Windows WDM-KS", inputs=drivers_inputs),
    ]
    notices = opening.open_live(Profile(output_device="none")).device.notices
    assert ["Sound panel" in notice.message for notice in notices] == [True] * (drivers_inputs - 1)
    with pytest.raises(InputError, match="Sound panel" if drivers_inputs == 2 else "has no channel"):
        opening.open_live(Profile(reference=("2",), output_device="none"))


def test_the_usb_profiles_budget_allows_for_windows_shared_mode(monkeypatch):
    profile, shared_ms = (
        load_profile("usb-stereo"),
        3 + 2 * 22 + 15,
    )  # our chain, both drivers, and the ring between
    assert over_budget(profile, shared_ms, None)
    monkeypatch.setattr("realtime_anc.devices.profile.sys", SimpleNamespace(platform="win32"))
    assert not over_budget(profile, shared_ms, None)
