"""Choosing among cards that no test machine has. tests/cli/test_live.py runs real ones."""

import pytest

from realtime_anc import InputError
from realtime_anc.devices import portaudio, soundcard
from realtime_anc.devices.opening import open_live
from realtime_anc.devices.portaudio import Card, find_card
from realtime_anc.devices.profile import Profile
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
    monkeypatch.setattr(soundcard, "supports", lambda card, direction, channels, rate, _: rate == card.rate)


@pytest.mark.parametrize(
    ("name", "host_api", "index"), [(None, None, 0), ("codec", None, 2), ("USB", "asio", 3), ("4", None, 4)]
)
def test_cards_are_found_by_part_of_a_name_host_api_or_number(name, host_api, index):
    assert find_card("input", name, host_api).index == index


@pytest.mark.parametrize(
    ("profile", "says"),
    [
        (Profile(), "one input channel.*--reference none"),
        (Profile(device="USB"), "several.*USB Codec.*USB Camera"),
        (Profile(device="Speakers"), "no input device named"),
        (Profile(device="Camera", rate=96_000), "cannot run at 96000 Hz; use --rate with 48000"),
    ],
)
def test_a_card_that_will_not_do_is_refused_with_the_cure(profile, says):
    with pytest.raises(InputError, match=says):
        open_live(profile)


def test_one_microphone_works_when_asked_for_and_plays_on_the_default_output():
    route = open_live(Profile(reference=("none",)))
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
