"""Holds the constants that differ between sound and an ECG, and between the modes.

Where the two kinds need different methods, such as for suppressing noise or finding beats, the module
concerned chooses the method itself.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Kind:
    """The properties of one kind of signal: sound, or an ECG."""

    name: str  # the kind that its primary channels have
    title: str  # its name in a sentence
    reference_name: str  # the kind that its reference channels have
    lowest_rate: int  # Hz
    demo_rate: int  # Hz
    mains: str  # the default setting of the mains filter
    is_played: bool  # it is listened to, so it has a full scale and its noise is A-weighted
    on_paper: bool  # it is drawn on squares, at a fixed speed and gain, with no spectrogram
    # Its suppressor delays it so long that the screen takes on that delay only once the suppressor is used.
    has_long_suppressor_delay: bool
    leads_beat_timing: bool  # beside the other kind, it gives the beats and their rate
    has_offset: bool  # its baseline may lie far from zero
    has_ambient: bool  # a second channel is taken to hear the room; otherwise it is another lead
    has_beat_model: bool  # the suppressor knows the shape of a beat, and can make noise look like one
    labels: tuple[str, str]  # short names for the primary and for a reference
    sensors: tuple[str, str]  # their full names
    cure_for_silence: str

    # After a gap, a jump of this many times the recent range is taken for a new baseline.
    least_level_jump: float
    guard_window_s: float
    guard_headroom: float  # the output's largest amplitude, as a multiple of the input's recent peak
    level_s: tuple[float, float, float]  # time constants: of the offset, of rising power, of falling power
    hum_cycles: int  # the cycles for which a tone must last to be hum
    noise_window_s: float  # the length of one spectrum in the noise meter
    learning_curve_s: float  # the time that one point of a learning curve covers
    antialiased_s: float  # a longer trace is too dense to gain from antialiasing, and draws slowly with it


SOUND = Kind(
    "sound",
    "sound",
    "ambient",
    lowest_rate=300,
    demo_rate=16_000,
    mains="off",
    is_played=True,
    on_paper=False,
    has_long_suppressor_delay=False,
    leads_beat_timing=False,
    has_offset=False,
    has_ambient=True,
    has_beat_model=False,
    labels=("chest", "ambient"),
    sensors=("chest microphone", "ambient microphone"),
    cure_for_silence="check its cable, mute switch and gain, and on macOS or Windows allow the microphone "
    "under the system's Privacy & Security",
    least_level_jump=0.25,
    guard_window_s=0.2,
    guard_headroom=2.0,
    level_s=(0.5, 0.05, 2.0),
    hum_cycles=40,  # a wheeze or a murmur holds its pitch far longer than a QRS
    noise_window_s=0.064,
    learning_curve_s=0.25,
    antialiased_s=0.6,
)
ECG = Kind(
    "ecg",
    "ECG",
    "other",
    lowest_rate=40,
    demo_rate=500,
    mains="auto",
    is_played=False,
    on_paper=True,
    has_long_suppressor_delay=True,
    leads_beat_timing=True,
    has_offset=True,
    has_ambient=False,
    has_beat_model=True,
    labels=("lead", "reference"),
    sensors=("ECG lead", "reference"),
    cure_for_silence="check the electrodes and the cable",
    least_level_jump=3.0,  # the gap may end within a QRS
    guard_window_s=2.0,
    guard_headroom=4.0,  # an artefact can hide the only QRS in the window
    level_s=(60.0, 0.1, 10.0),
    hum_cycles=12,
    noise_window_s=0.25,
    learning_curve_s=1.0,
    antialiased_s=30,
)


@dataclass(frozen=True)
class Mode:
    """What is listened to or looked at: the heart, the lungs or an ECG."""

    title: str
    kind: Kind
    bands: tuple[str, ...]  # the default first
    narrow_band: str  # the band that lets least noise in
    view_s: float  # the time that the screen shows at first
    printed_row_s: float  # the time in one row on paper


MODES = {
    "heart": Mode("Heart", SOUND, ("extended", "bell", "diaphragm", "lung"), "bell", 6.0, 8.0),
    "lung": Mode("Lung", SOUND, ("lung", "extended", "bell", "diaphragm"), "diaphragm", 12.0, 16.0),
    "ecg": Mode("ECG", ECG, ("diagnostic", "monitor"), "monitor", 10.0, 10.0),
}
