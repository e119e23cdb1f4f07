import numpy as np
import pytest
import soundfile
import wfdb

from realtime_anc.devices.synthetic import examination
from tests.hearts import beat_times, ecg

RATE = 4000


@pytest.fixture(scope="session")
def made_data(tmp_path_factory):
    """A data folder with one or two made recordings of each kind that a recipe reads."""
    root, rng = tmp_path_factory.mktemp("data"), np.random.default_rng(0)

    def place(name):
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        return root / name

    def sound(name, samples, labels=None):
        soundfile.write(place(name), 0.5 * samples / np.abs(samples).max(), RATE)
        if labels is not None:
            np.savetxt(place(name).with_suffix(".tsv"), labels, delimiter="\t")

    def record(name, leads, beats=None, symbols=None):
        count, folder, stem = leads.shape[1], str(place(name).parent), place(name).name
        names = [f"lead{k}" for k in range(count)]
        wfdb.wrsamp(stem, 360, ["mV"] * count, names, leads, fmt=["16"] * count, write_dir=folder)
        if beats is not None:
            wfdb.wrann(stem, "atr", np.rint(360 * beats).astype(int), symbols, write_dir=folder)

    heart, lung = examination("heart", RATE), examination("lung", RATE).clean
    beats = np.array(heart.beats_s)
    bounds = np.c_[beats[:-1, None] + [-0.04, 0.07, 0.28, 0.37], beats[1:] - 0.04]
    segments = np.c_[bounds[:, :-1].ravel(), bounds[:, 1:].ravel(), np.tile([1, 2, 3, 4], len(bounds))]
    for name in ("corpus/learn/heart/murmur", "field/learn/child/normal", "field/learn/adult/normal"):
        sound(f"{name}.flac", heart.clean + 1e-3 * rng.standard_normal(len(heart.clean)), segments)
    sound("corpus/learn/lung/normal.flac", lung)
    sound("field/learn/lung/wheeze.flac", lung, [(1, 2, 2)])
    for name in ("corpus/learn/noise/crying", "field/learn/noise/rain", "field/learn/talker/one"):
        sound(f"{name}.flac", heart.reference)
    sound("corpus/learn/handling/bump.flac", rng.standard_normal(RATE) * np.hanning(RATE))
    sound("corpus/learn/room/1.wav", rng.standard_normal((400, 24)) * np.geomspace(1, 1e-3, 400)[:, None])

    beats = beat_times(70, 70)
    lead = ecg(beats, 360, 70)
    for name in ("corpus/learn/ecg/1", "field/learn/holter/1"):
        record(name, np.c_[lead, 0.5 * lead], beats, list(np.resize(list("NNNNV"), len(beats))))
    record("field/learn/twelve/sinus", np.tile(lead[:3600, None], 12))
    peaks = np.rint(360 * beats[beats < 9]).astype(int)
    waves = [(0, 2, peak - 15, peak, peak + 15) for peak in peaks]
    np.savetxt(place("field/learn/twelve/sinus.tsv"), waves, "%d", "\t")
    record("field/learn/handheld/normal", lead[:, None])
    record("field/learn/handheld/noisy", (lead + np.sin(np.arange(len(lead)) / 97) * lead.std())[:, None])
    for name in ("bw", "em", "ma"):
        record(f"data/ecg/{name}", rng.standard_normal((len(lead), 2)).cumsum(axis=0) / 100)
    return root
