"""Choosing among cards that no test machine has. tests/cli/test_live.py runs real ones."""

from types import SimpleNamespace

import pytest

from realtime_anc import InputError
from realtime_anc.devices import opening
from realtime_anc.devices.opening import open_live
from realtime_anc.devices.profile import Profile
from realtime_anc.devices.sound import portaudio, soundcard
from realtime_anc.devices.sound.cards import find_card
from realtime_anc.devices.sound.jack import Graph
from realtime_anc.devices.sound.portaudio import Card
from realtime_anc.settings import Settings

CARDS = [
    Card(0, "Laptop Microphone", "MME", 1, 0, 44_100, 0.01, 0.01, ("input",)),
    Card(1, "Laptop Speakers", "MME", 0, 2, 44_100, 0.01, 0.01, ("output",)),
    Card(2, "USB Codec", "MME", 4, 2, 44_100, 0.01, 0.01, ()),
    Card(3, "USB Codec", "ASIO", 4, 2, 48_000, 0.01, 0.01, ()),
    Card(4, "USB Camera", "MME", 2, 0, 48_000, 0.01, 0.01, ()),
]


@pytest.fixture(autouse=True)
def cards(monkeypatch):
    monkeypatch.setattr(portaudio, "list_cards", lambda: CARDS)
    monkeypatch.setattr(opening, "ask_pipewire_for_period", lambda _: None)
    monkeypatch.setattr(soundcard, "supports", lambda card, direction, channels, rate, _: rate == card.rate)


@pytest.mark.parametrize(
    ("name", "host_api", "index"), [(None, None, 0), ("codec", None, 2), ("USB", "asio", 3), ("4", None, 4)]
)
def test_cards_are_found_by_part_of_a_name_host_api_or_number(name, host_api, index):
    assert find_card("input", name, host_api).index == index


@pytest.mark.parametrize(
    ("profile", "says"),
    [
        (Profile(device="USB"), "several.*USB Codec.*USB Camera"),
        (Profile(device="Speakers"), "no input device named"),
        (Profile(device="Camera", rate=96_000), "cannot run at 96000 Hz; use --rate with 48000"),
    ],
)
def test_a_card_that_will_not_do_is_refused_with_the_cure(profile, says):
    with pytest.raises(InputError, match=says):
        open_live(profile)


@pytest.mark.parametrize("reference", [None, ("none",)])
def test_one_microphone_works_and_plays_on_the_default_output(reference):
    route = open_live(Profile(reference=reference))
    assert (route.device.picks, route.device.output_channels, route.speaker.name) == (
        (0,),
        0,
        "Laptop Speakers",
    )


@pytest.mark.parametrize("output", [None, "Codec"])
def test_a_card_with_outputs_plays_on_its_own_clock(output):
    route = open_live(
        Profile(device="Codec", host_api="ASIO", output_device=output, primary="4", reference=("2",))
    )
    assert (route.device.picks, route.device.width, route.device.output_channels) == ((3, 1), 4, 2)
    assert route.speaker is None


def test_an_ecg_is_never_played_and_takes_no_reference_unasked():
    route = open_live(Profile(device="Codec", settings=Settings("ecg")))
    assert (route.device.picks, route.device.output_channels, route.speaker) == ((0,), 0, None)


def windows_cards():
    """Each endpoint once for each host API, as PortAudio lists them."""
    endpoints = [
        ("Microphone Array (Realtek(R) Audio)", 2, 0, ("input",)),
        ("Microphone (2- USB Audio CODEC )", 2, 0, ()),
        ("Line (Webcam C920)", 2, 0, ()),
        ("Monitor (HDMI Audio)", 0, 2, ()),
        ("Speakers (Realtek(R) Audio)", 0, 2, ("output",)),
        ("SPDIF Out (2- USB Audio CODEC )", 0, 2, ()),
        ("Headphones (2- USB Audio CODEC )", 0, 2, ()),
    ]
    both = [(api, *each) for api in ("MME", "Windows WASAPI") for each in endpoints]
    return [
        Card(index, name[:31] if api == "MME" else name, api, inputs, outputs, 48_000, 0.003, 0.003, default)
        for index, (api, name, inputs, outputs, default) in enumerate(both)
    ]


@pytest.fixture
def windows(monkeypatch):
    monkeypatch.setattr(portaudio, "list_cards", windows_cards)
    monkeypatch.setattr(soundcard, "library", lambda: SimpleNamespace(WasapiSettings=dict))


@pytest.mark.parametrize("host_api", [None, "mme"])
@pytest.mark.parametrize(
    ("device", "output"), [("USB", "Headphones (2- USB"), (None, "Speakers"), ("Webcam", "Speakers")]
)
def test_on_windows_the_output_is_on_the_same_adapter_or_else_the_default(windows, host_api, device, output):
    route = open_live(Profile(device=device, host_api=host_api))
    assert route.speaker.name.startswith(output)
    assert (
        route.device.card.host_api == route.speaker.card.host_api == ("MME" if host_api else "Windows WASAPI")
    )


def test_an_unknown_host_api_is_named(windows):
    with pytest.raises(InputError, match="unknown host API 'ALSA'; choose from MME, Windows WASAPI"):
        open_live(Profile(host_api="ALSA"))


@pytest.mark.parametrize("refused", [None, "when asked", "when opened"])
def test_exclusive_mode_is_for_the_input_alone_and_falls_back_with_a_notice(windows, monkeypatch, refused):
    opened = []

    def stream(card, hook, kind, extra_settings=None, **_):
        if refused and (extra_settings or {}).get("exclusive"):
            raise InputError("cannot open")
        opened.append(bool((extra_settings or {}).get("exclusive")))
        return SimpleNamespace(latency_s=0)

    monkeypatch.setattr(soundcard, "NativeStream", stream)
    monkeypatch.setattr(
        soundcard, "supports", lambda *args: refused != "when asked" or args[-1] != {"exclusive": True}
    )
    route = open_live(Profile(device="USB", wasapi_exclusive=True))
    route.device.start(None)
    route.speaker.start(None)
    assert opened == [not refused, False]
    assert [notice.code for notice in route.device.notices] == ["shared-mode"] * bool(refused)


def test_under_pipewires_jack_neither_a_monitor_nor_a_program_is_the_microphone(monkeypatch):
    shapes = (("player", 2, 0, ("input",)), ("recorder", 2, 2, ("output",)), ("USB", 4, 2, ()))
    cards = [
        Card(n, name, "JACK", *shape, 48_000, 0, 0, default)
        for n, (name, *shape, default) in enumerate(shapes)
    ]
    sources = ["player:output_FL", "USB:monitor_FL", "USB:monitor_FR", "USB:capture_FL", "USB:capture_FR"]
    graph = Graph(1024, sources, ["recorder:input_FL", "USB:playback_FL"], [])
    monkeypatch.setattr(portaudio, "list_cards", lambda: cards)
    for module in (portaudio, soundcard):
        monkeypatch.setattr(module, "look_at_jack", lambda: graph)
    device = open_live(Profile(host_api="JACK")).device
    assert (device.name, device.picks, device.output_channels, device.block_size) == ("USB", (2, 3), 2, 1024)
