import pytest

from realtime_anc import InputError
from realtime_anc.cli.main import build_parser
from realtime_anc.cli.options import profile_from
from realtime_anc.devices.profile_file import load_profile, profile_paths, readable_profiles, save_profile
from realtime_anc.dsp.chain import Chain

SHIPPED = [
    "jack-pipewire",
    "polar-h10",
    "raspberry-pi-i2s",
    "serial-ad8232",
    "soundcard-ecg",
    "usb-stereo",
    "virtual",
]

# Version 1 as released. It must load like this for ever.
VERSION_1 = """version = 1
description = "Café rig"
tested_on_hardware = true
[device]
name = "Scarlett"
host_api = "ALSA"
output = "none"
rate = 44100
block_size = 64
slack_blocks = 2
driver_latency_ms = 12.5
wasapi_exclusive = true
baud = 9600
[channels]
primary = 2
reference = [1, "input 3"]
primary_gain_db = 20
reference_gain_db = -20
invert_primary = false
invert_reference = true
reference_delay_ms = 4
unit = "mV"
[cleaning]
mode = "lung"
algorithm = "nlms"
band = "80-900"
mains = 60
despike = true
suppress = 0.5
parameters = { mu = 0.01 }
[budgets]
max_latency_ms = 12
max_cpu = 0.2
"""


@pytest.mark.parametrize("name", SHIPPED)
def test_shipped_profiles_make_a_chain_and_say_whether_they_were_tested(name):
    profile = load_profile(name)
    assert Chain(profile.rate or 48_000, profile.settings, 1).delay > 0
    assert "tested_on_hardware = " in profile_paths()[name].read_text()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_version_1_loads_whole_and_survives_saving(tmp_path, encoding):
    path = tmp_path / "rig.toml"
    path.write_text(VERSION_1, encoding, newline="\r\n")
    profile = load_profile(str(path))
    assert (profile.description, profile.device, profile.primary) == ("Café rig", "Scarlett", "2")
    assert profile.reference == ("1", "input 3") and profile.gains(3) == pytest.approx([10, -0.1, -0.1])
    assert (profile.settings.band_hz, profile.settings.reference_delay_ms) == ((80, 900), 4)
    save_profile(profile, path)
    assert load_profile(str(path)) == profile


def test_flags_override_a_users_profile(config_folder):
    (config_folder / "profiles").mkdir(parents=True)
    (config_folder / "profiles" / "mine.toml").write_text(VERSION_1, "utf-8")
    (config_folder / "profiles" / "broken.toml").write_text("?")
    flags = ["live", "--profile", "mine", "--block-size", "512", "--algorithm", "auto", "--reference", "none"]
    profile = profile_from(build_parser().parse_args(flags))
    assert (profile.block_size, profile.reference, profile.rate) == (512, ("none",), 44_100)
    assert (profile.settings.algorithm, profile.settings.parameters, profile.settings.mode) == (
        "auto",
        {},
        "lung",
    )
    profiles, (error,) = readable_profiles()
    assert sorted(profile.name for profile in profiles) == sorted([*SHIPPED, "mine"]) and "broken" in str(
        error
    )


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("version = 1\n[device]\nblocksize = 64", "did you mean 'block_size'"),
        ("version = 1\n[devices]\nrate = 1", "did you mean 'device'"),
        ("version = 1\nblock_size = 64", r"under \[device\]"),
        ("version = 1\n[device]\nblock_size = '64'", "a whole number"),
        ("version = 1\n[device]\nblock_size = -1", "from 1 to"),
        ("version = 1\n[device]\nname = '3'", "numbers change"),
        ("version = 1\n[cleaning]\nmode = 'lungs'", "did you mean 'lung'"),
        ("version = 1\n[budgets]\nmax_cpu = nan", "must be a number"),
        ("version = 2", "upgrade"),
        ("[device]", "version = 1"),
        ("version = 1\nname = ", "not valid TOML"),
        pytest.param("#" * 200_000, "too long", id="long"),
    ],
)
def test_a_faulty_profile_names_the_cure(tmp_path, text, says):
    (path := tmp_path / "rig.toml").write_text(text)
    with pytest.raises(InputError, match=f"rig.toml.*{says}"):
        load_profile(str(path))
