import numpy as np
import pytest
from scipy import signal

from realtime_anc import Denoiser, denoise
from realtime_anc.dsp.cancel import cancel_stage, impulse_response
from realtime_anc.dsp.plan import make_plan
from realtime_anc.settings import Settings
from scripts.bench import clinic, field, leaks, score
from scripts.bench.support import clinic_scenes, scenes
from tests.hearts import decibels
from tests.stethoscopes import RATE, body, chestpiece, microphones, room

SECONDS = 10
T = np.arange(SECONDS * RATE) / RATE


def cleaned(chest, ambient, rate=RATE, **options):
    return denoise(chest, ambient, rate, band="off", **options)


def gain(clean, chest, ambient, start=2, end=None, rate=RATE, **options):
    """In dB, above 20 Hz."""
    errors = np.array([chest - clean, cleaned(chest, ambient, rate, **options) - clean])
    audible = signal.sosfilt(signal.butter(4, 20, "high", fs=rate, output="sos"), np.nan_to_num(errors))
    return decibels(*audible[:, round(start * rate) : end and round(end * rate)])


def test_learns_the_path():
    plan = make_plan(RATE, Settings())
    _, chest, ambient = microphones(SECONDS, -10)
    stage = cancel_stage(plan, Settings(), references=1)
    stage.run(np.pad(chest, (plan.lookahead, 0))[: len(chest)], ambient)
    hertz = np.array([100, 200, 400, 800])
    learnt = signal.freqz(impulse_response(stage), worN=hertz, fs=RATE)[1]
    true = signal.freqz(*signal.butter(2, 400, fs=RATE), worN=hertz, fs=RATE)[1]
    assert learnt == pytest.approx(true * np.exp(-2j * np.pi * hertz * plan.lookahead / RATE), abs=0.03)


@pytest.mark.parametrize("rate", [1000, 4000, 8000, 11_025, 15_000, 44_100, 48_000])
def test_cancels_noise_and_spares_a_quiet_room_at_any_rate(rate):
    assert gain(*microphones(6, -5, rate=rate), rate=rate) > 22
    clean, chest, ambient = microphones(6, 45, leak_db=-25, rate=rate)
    assert decibels(clean, (cleaned(chest, ambient, rate) - clean)[2 * rate :]) > 35


@pytest.mark.parametrize("path", [[0, 0, 0, 0, 1], [0, 0.5], [0.5, -0.3, 0.1], [0, 0, 2]], ids=str)
@pytest.mark.parametrize("corner_hz", [800, 3900])
def test_cancels_generated_noise_with_no_body_under_it(path, corner_hz):
    white = np.random.default_rng(0).normal(0, 0.05, len(T))
    ambient = signal.sosfilt(signal.butter(4, corner_hz, fs=RATE, output="sos"), white)
    assert gain(np.zeros(len(T)), signal.lfilter(path, 1, ambient), ambient, start=4) > 20


@pytest.mark.parametrize("leak_db", [-12, -25, -40])
@pytest.mark.parametrize("ambient_gain", [0.1, 1, -10])
def test_never_eats_a_heartbeat_that_leaks(leak_db, ambient_gain):
    clean, chest, ambient = microphones(SECONDS, 45, leak_db)
    error = cleaned(chest, ambient_gain * ambient) - clean
    assert decibels(clean, error[2 * RATE :]) > 35
    assert decibels(clean, error[: 2 * RATE]) > 15


@pytest.mark.parametrize("corner_hz", [200, 300])
def test_never_eats_breath_that_leaks_and_has_no_bass(corner_hz):
    hiss = np.random.default_rng(0).standard_normal((3, len(T)))
    breath = clinic_scenes.band(hiss[0], RATE, corner_hz, 800) * np.sin(np.pi * T / 1.5) ** 2
    breath = signal.sosfilt(signal.butter(4, corner_hz, "high", fs=RATE, output="sos"), breath)
    chest, ambient = breath + 0.002 * hiss[1], 0.02 * np.roll(breath, 2) + 0.002 * hiss[2]
    kept, wanted = cleaned(chest, ambient)[2 * RATE :], breath[2 * RATE :]
    assert 20 * np.log10(kept @ wanted / (wanted @ wanted)) > -0.5


def test_cancels_noise_beside_a_leak():
    assert gain(*microphones(SECONDS, 0, leak_db=-25)) > 20


@pytest.mark.parametrize(
    ("both", "ambient_only", "offset"), [(1e-9, 1, 0), (3e4, -1, 0), (1, 10, 0), (1, 0.1, 5)]
)
def test_level_polarity_and_offset_do_not_matter(both, ambient_only, offset):
    clean, chest, ambient = microphones(SECONDS, -5)
    changed = gain(both * clean + offset, both * chest + offset, both * ambient_only * ambient - offset)
    assert changed == pytest.approx(gain(clean, chest, ambient), abs=1)


@pytest.mark.parametrize(("late_ms", "allowed_ms"), [(-3, 2), (2, 2), (9, 10)])
def test_the_reference_may_be_early_or_late(late_ms, allowed_ms):
    clean, chest, ambient = microphones(SECONDS, -5)
    assert (
        gain(clean, chest, np.roll(ambient, late_ms * RATE // 1000), end=9, reference_delay_ms=allowed_ms)
        > 22
    )


@pytest.mark.parametrize("noise", [room(SECONDS), np.sin(2 * np.pi * 60 * T), np.sin(2 * np.pi * 440 * T)])
@pytest.mark.parametrize("heart", [0, 1])
def test_cancels_steady_noise_and_tones_with_or_without_a_heart(noise, heart):
    clean = heart * body(SECONDS)
    assert gain(clean, clean + 0.1 * np.roll(chestpiece(noise), 4), 0.1 * noise) > 22


@pytest.mark.parametrize("quiet_s", [0, 4, 60])
def test_gains_fifteen_decibels_within_a_second_of_noise_starting(quiet_s):
    t = np.arange((quiet_s + 2) * RATE) / RATE
    scene = microphones(quiet_s + 2, np.where(t < quiet_s, 45, -5), leak_db=-30)
    assert gain(*scene, start=quiet_s + 0.8, end=quiet_s + 1) > 15


def test_follows_a_moved_chestpiece():
    clean, noise = body(SECONDS), 0.1 * room(SECONDS)
    heard = np.where(T < 5, chestpiece(noise), 0.6 * np.roll(chestpiece(noise, corner=800), 6))
    assert gain(clean, clean + heard, noise, start=6) > 20


TAPS = signal.lfilter([0.05], [1, -1.97, 0.975], np.arange(len(T)) % 2400 == 0)
RUBBING = room(SECONDS, seed=9)
MISHAPS = {
    "taps": lambda chest, ambient: (chest + TAPS, ambient),
    "rubbing": lambda chest, ambient: (chest + RUBBING, ambient),
    "rubbed reference": lambda chest, ambient: (chest, ambient + RUBBING),
    "clipping": lambda chest, ambient: (np.clip(50 * chest, -1, 1), np.clip(50 * ambient, -1, 1)),
    "not numbers": lambda chest, ambient: (chest + np.nan, ambient + np.inf),
    "muted chest": lambda chest, ambient: (0 * chest, ambient),
    "muted reference": lambda chest, ambient: (chest, 0 * ambient),
}


def with_mishap(name, chest, ambient):
    return np.where((T > 5) & (T < 6), MISHAPS[name](chest, ambient), (chest, ambient))


@pytest.mark.parametrize("name", MISHAPS)
def test_recovers_from_a_mishap_and_is_never_louder(name):
    clean, *channels = microphones(SECONDS, -5)
    chest, ambient = with_mishap(name, *channels)
    assert gain(clean, chest, ambient, start=8) > 20
    levels_in, levels_out = (x.reshape(-1, RATE // 2).std(axis=1) for x in (chest, cleaned(chest, ambient)))
    audible = levels_in > 0.01  # false for NaN too
    assert np.isfinite(levels_out).all()
    assert np.all(levels_out[audible] < 1.26 * levels_in[audible])


@pytest.mark.parametrize("name", ["taps", "rubbing"])
def test_handling_in_a_quiet_room_does_not_make_the_leak_pass_for_noise(name):
    clean, *channels = microphones(SECONDS, 45, leak_db=-25)
    chest, ambient = with_mishap(name, *channels)
    assert decibels(clean, (cleaned(chest, ambient) - chest)[5 * RATE :]) > 30


@pytest.mark.parametrize("hiss", [0, 1e-4])
def test_wakes_after_minutes_of_silence(hiss):
    stream = Denoiser(RATE, band="off")
    stream.process(*hiss * np.random.default_rng(0).standard_normal((2, 120 * RATE)))
    clean, chest, ambient = microphones(4, -5)
    late = make_plan(RATE, Settings()).delay(is_held=False)
    error = stream.process(chest, ambient)[late:] - clean[:-late]
    assert decibels(chest - clean, error[2 * RATE :]) > 20


def test_a_reference_of_hiss_changes_nothing():
    clean = body(SECONDS)
    assert decibels(clean, cleaned(clean, 0.01 * room(SECONDS)) - clean) > 30


@pytest.mark.parametrize(("factor", "offset"), [(1, 0), (-1, 0), (0.3, 0), (2, 0.1)])
def test_a_copy_of_the_chest_leaves_it_whole_from_the_first_sample(factor, offset):
    _, chest, _ = microphones(4, 10)
    assert decibels(chest, cleaned(chest, factor * chest + offset) - chest + 1e-12 * T[: len(chest)]) > 60


@pytest.mark.parametrize("factor", [1, -0.3])
def test_the_chest_is_back_2_s_after_the_reference_becomes_its_copy(factor):
    clean, chest, ambient = microphones(14, 0)
    ambient[4 * RATE : 9 * RATE] = factor * chest[4 * RATE : 9 * RATE]
    out, copied = cleaned(chest, ambient), slice(round(6.1 * RATE), round(8.9 * RATE))
    assert out[copied] == pytest.approx(chest[copied], abs=1e-9)
    assert decibels(clean, (out - clean)[11 * RATE :]) > 15


def test_swapped_channels_are_no_louder():
    _, chest, ambient = microphones(SECONDS, 0, leak_db=-25)
    assert cleaned(ambient, chest).std() < 1.1 * ambient.std()


def test_holds_the_scoreboards_floors(shared):
    last_of_each = {s.kind: s for s in scenes.audio_scenes(shared / "data", np.random.default_rng(0))}
    for kind, scene in last_of_each.items():
        before = 0 if kind in score.ALREADY_CLEAN else scenes.snr(scene, scene.primary)
        assert scenes.snr(scene, score.run(scene, "auto")) - before > score.FLOORS[kind][1], kind


def test_a_faint_room_goes_from_real_hearts_whose_bass_leaks(field_recordings):
    for path, trial in list(field.row_trials(field_recordings, "valve-room-pair"))[1::8]:
        gained, kept = trial(path, field.cleaner("cancel"))
        assert gained > 6 and kept > -0.5, path.stem


def two_rooms(seconds):
    """Each ambient microphone hears another mix of two sources, so neither alone explains the chest."""
    clean = body(seconds)
    a, b = (2 * clean.std() * room(seconds, seed=seed) for seed in (0, 1))
    return (
        clean,
        clean + chestpiece(a) + chestpiece(b, corner=200),
        np.c_[a + 0.6 * b, a - 0.3 * np.roll(b, 2)],
    )


@pytest.mark.parametrize("gains", [(1, 1), (1, 100), (-0.01, 1)])
def test_two_ambient_microphones_are_solved_jointly_whatever_their_gains(gains):
    clean, chest, ambients = two_rooms(8)
    assert max(gain(clean, chest, one) for one in ambients.T) < 12
    assert gain(clean, chest, ambients * gains) > 22


@pytest.mark.parametrize("count", [2, 8])
@pytest.mark.parametrize("useless", [0, 1e-4])
def test_dead_or_hissing_microphones_beside_a_good_one_cost_little(count, useless):
    clean, chest, ambient = microphones(6, -5)
    others = useless * np.random.default_rng(1).standard_normal((len(clean), count - 1))
    assert gain(clean, chest, np.c_[others, ambient]) > 20


def test_a_leak_into_either_of_two_microphones_is_left_alone():
    clean, chest, leaking = microphones(8, 45, leak_db=-20)
    sealed = microphones(8, 45)[2][::-1]
    for ambients in (np.c_[leaking, sealed], np.c_[sealed, leaking]):
        assert decibels(clean, (cleaned(chest, ambients) - clean)[2 * RATE :]) > 33


@pytest.mark.parametrize("kind", ["room-lung", "two-ambient", "exam"])
def test_holds_the_clinics_floors(corpus, kind):
    assert np.all(
        np.greater_equal(clinic.measure(corpus / "check", 0, "cancel", kind), clinic.FLOORS["cancel", kind])
    )


@pytest.mark.parametrize(
    ("seed", "kind", "count"),
    [
        (13, "two-ambient", 11),
        (1030, "two-ambient", 10),
        (1044, "two-ambient", 11),
        (214, "room", 12),
        (206, "room-lung", 7),
        (306, "room-lung", 8),
        (216, "room-lung", 9),
    ],
)
def test_a_loud_room_that_rumbles_or_surges_is_not_taken_for_the_bodys_leak(corpus, seed, kind, count):
    *_, scene = clinic_scenes.scenes(corpus / "check", seed, kind, count)
    assert gain(scene.clean, scene.primary, scene.reference) > 15


def test_a_rumble_that_is_taken_for_the_body_is_left_in_and_no_louder(corpus):
    *_, scene = clinic_scenes.scenes(corpus / "check", 302, "room-lung", 3)
    assert gain(scene.clean, scene.primary, scene.reference) > 0.3


@pytest.mark.parametrize(
    ("rig", "least_db"),
    [
        ("leak at -6 dB", 25),
        ("reference 20 dB up", 25),
        ("bumps from the start", 25),
        ("low-cut on the chest alone", 18.5),
    ],
)
def test_never_eats_a_real_heart_or_lung_that_leaks_into_an_awkward_rig(corpus, rig, least_db):
    assert min(leaks.faithfulness_db(corpus / "check", rig, count=12)) > least_db
