import numpy as np
import pytest

from realtime_anc import denoise
from realtime_anc.devices.synthetic import examination
from scripts.bench import findings
from scripts.bench.support.clinic_scenes import BODY, RATE, Clinic, band
from scripts.bench.support.findings import FINDINGS
from scripts.bench.suppressor import finding_kept, kept_without_bass, under_a_voice

BODIES = {mode: examination(mode, RATE) for mode in ("heart", "lung")}
PHASES_S = (-0.04, 0.07, 0.28, 0.37, 0.78)  # where a beat's four phases begin, and the last one ends
SEGMENTS = np.array(
    [
        (beat + PHASES_S[k], beat + PHASES_S[k + 1], k + 1)
        for beat in BODIES["heart"].beats_s
        for k in range(4)
    ]
)


def kept_db(finding, before, after):
    finding, taken = finding[2 * RATE :], (before - after)[2 * RATE :]
    return 20 * np.log10(1 - taken @ finding / (finding @ finding))


@pytest.mark.parametrize("offline", [False, True], ids=["live", "offline"])
@pytest.mark.parametrize("name", FINDINGS)
def test_with_one_channel_in_a_quiet_room_a_finding_is_kept_however_loud(name, offline):
    (mode, make), rng = FINDINGS[name], np.random.default_rng(0)
    body = BODY * BODIES[mode].clean / BODIES[mode].clean.std()
    finding = make(body, SEGMENTS, rng)
    chest = body + finding + 0.005 * BODY * rng.standard_normal(len(body))
    out = denoise(chest, None, RATE, mode, band="off", suppress=1, offline=offline)
    assert kept_db(finding, chest, out) > (-1.5 if name == "polyphonic wheeze" else -0.5)


@pytest.mark.parametrize("way", ["suppress", "offline"])
def test_with_one_channel_in_a_noisy_room_stridor_is_not_taken_for_a_cry(corpus, way):
    kept = [finding_kept(corpus / "check", seed, "stridor", "noisy, one channel", way) for seed in range(4)]
    assert np.mean(kept) > -4, kept


@pytest.mark.parametrize("has_reference", [False, True], ids=["one", "two"])
@pytest.mark.parametrize("organ", BODIES)
@pytest.mark.parametrize("mode", BODIES)
def test_either_mode_keeps_a_heart_or_bright_breath_in_a_quiet_room(mode, organ, has_reference):
    body = BODIES[organ].clean
    hiss = 0.005 * body.std() * np.random.default_rng(0).standard_normal((2, len(body)))
    ambient = 0.01 * body + hiss[1] if has_reference else None
    out = denoise(body + hiss[0], ambient, RATE, mode, band="off", suppress=1)
    assert kept_db(body, body, out) > -0.5


@pytest.mark.parametrize(("mode", "least_db"), [("lung", -0.5), ("heart", -10.5)])
def test_real_wheezes_in_a_quiet_room_are_not_taken_for_voices(corpus, mode, least_db):
    """In heart mode some are, since a cry has to go there."""
    clinic, paths = Clinic(corpus / "check", np.random.default_rng(0)), corpus.glob("check/lung/wheeze*.flac")
    kept = {}
    for path in paths:
        chest = clinic.body(f"lung/{path.name}", 20)[1]
        out = denoise(chest, None, RATE, mode, band="off", suppress=1)
        kept[path.stem] = kept_db(band(chest, RATE, 100, 800), chest, out)
    assert min(kept.values()) > least_db, kept


@pytest.mark.parametrize("ambient", [0, 1], ids=["one", "two"])
def test_real_breath_behind_a_diaphragm_filter_is_not_taken_for_noise(corpus, ambient):
    assert np.mean(kept_without_bass(corpus / "check", "lung", 200, ambient)) > -0.5


def test_a_faint_talker_goes_from_one_channel_and_the_murmur_stays(shared, corpus):
    removed, kept = under_a_voice(shared, "talker", "heart", 10)
    assert removed > 3
    assert kept > -4


def test_loud_stridor_over_a_real_lung_is_not_taken_for_a_cry(field_recordings):
    _, loud = np.mean(
        list(findings.gains(field_recordings, "stridor", "lung/normal*.flac", "suppress", 6)), 0
    )
    assert loud > -1


@pytest.mark.parametrize(("name", "least_db"), [("musical murmur", -1.2), ("mechanical valve", -3.4)])
def test_a_faint_finding_on_a_real_heart_is_kept(field_recordings, name, least_db):
    faint, _ = np.mean(list(findings.gains(field_recordings, name, "adult/normal*.flac", "suppress", 6)), 0)
    assert faint > least_db
