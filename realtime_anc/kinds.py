"""All that differs between sound and an ECG, and between the modes. Other code reads it from here."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Kind:
    name: str  # of its channels
    title: str  # in a sentence
    reference_name: str  # and of their references
    lowest_rate: int
    demo_rate: int
    mains: str
    is_played: bool  # and so has a full scale, and is weighted as the ear does
    on_paper: bool  # drawn on squares, at a fixed speed and gain, with no spectrogram
    has_long_hold: bool  # its suppressor waits so long that an early tap waits only once that has been on
    times_beats: bool  # beside the other kind, it gives the beats and their rate
    has_offset: bool
    has_ambient: bool  # a second channel is taken to hear the room; otherwise it is another lead
    has_beat_model: bool  # the suppressor knows the shape of a beat, and can make noise look like one
    labels: tuple[str, str]  # of the primary and a reference
    sensors: tuple[str, str]
    cure_for_silence: str

    least_level_jump: float  # across a gap, against the recent range, for the level to be found again
    guard_window_s: float
    guard_headroom: float  # in amplitude, against the recent peak
    level_s: tuple[float, float, float]  # over which the offset is averaged, and the power rises and falls
    hum_cycles: int  # for which a tone must last to be hum
    noise_window_s: float
    learning_curve_s: float  # of one point
    antialiased_s: float  # a denser trace gains nothing from it, and is slow to draw


SOUND = Kind(
    "sound",
    "sound",
    "ambient",
    lowest_rate=300,
    demo_rate=16_000,
    mains="off",
    is_played=True,
    on_paper=False,
    has_long_hold=False,
    times_beats=False,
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
    has_long_hold=True,
    times_beats=True,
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
    title: str
    kind: Kind
    bands: tuple[str, ...]  # the default first
    narrow_band: str  # the one that lets least noise in
    view_s: float
    printed_row_s: float


MODES = {
    "heart": Mode("Heart", SOUND, ("extended", "bell", "diaphragm", "lung"), "bell", 6.0, 8.0),
    "lung": Mode("Lung", SOUND, ("lung", "extended", "bell", "diaphragm"), "diaphragm", 12.0, 16.0),
    "ecg": Mode("ECG", ECG, ("diagnostic", "monitor"), "monitor", 10.0, 10.0),
}
