"""The recorded leads and noises that the ECG's recipes learn from, all at `RATE`."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import wfdb
from scipy import ndimage, signal
from wfdb.processing import xqrs_detect

from realtime_anc.native.memory import Floats
from scripts.bench.support.clinic_scenes import STRESS_SCORED_FROM
from scripts.train.dataset import Dataset
from scripts.train.ecg.signals import LENGTH, RATE

LONGEST = 3 * LENGTH // 2  # samples that a scene takes from a record

_BEATS, _ECTOPIC = list("NLRBAaJSVrFejnE/fQ"), list("VFE")
_CLEAN_DB, _NOISY_DB = 11, 7  # a handheld lead against its residual
_FEWEST_BEATS = 15


@dataclass(frozen=True)
class Record:
    leads: Floats  # samples x 2
    beats: np.ndarray
    is_ectopic: np.ndarray
    calm_starts: np.ndarray  # of stretches that are not labelled as noisy


@dataclass(frozen=True)
class Records:
    arrhythmia: list[Record]
    holter: list[Record]
    handheld: list[Record]
    stress: dict[str, Floats]  # by the record's name
    handheld_noises: list[Floats]


def load_records(dataset: Dataset) -> Records:
    arrhythmia, holter = (
        [_labelled(path) for path in dataset.files(f"{folder}/*.hea")]
        for folder in ("corpus/learn/ecg", "field/learn/holter")
    )
    stress = {
        path.stem: wfdb.rdrecord(str(path.with_suffix(""))).p_signal[:STRESS_SCORED_FROM]
        for path in dataset.files("data/ecg/bw.hea", "data/ecg/em.hea", "data/ecg/ma.hea")
    }
    handheld, handheld_noises = _handheld(dataset.files("field/learn/handheld/*.hea"))
    return Records(arrhythmia, holter, handheld, stress, handheld_noises)


def _read(path: Path) -> tuple[Floats, float]:
    """The leads, and their samples for each of the file's."""
    record = wfdb.rdrecord(str(path.with_suffix("")))
    leads = signal.resample_poly(np.nan_to_num(record.p_signal), RATE, round(record.fs), padtype="line")
    return leads, RATE / record.fs


def _labelled(path: Path) -> Record:
    (leads, stretch), labels = _read(path), wfdb.rdann(str(path.with_suffix("")), "atr")
    places, symbols = np.rint(labels.sample * stretch).astype(int), np.array(labels.symbol)
    is_noisy, is_beat = np.zeros(len(leads), bool), np.isin(symbols, _BEATS)
    for at, noisy_leads in zip(places[symbols == "~"], labels.subtype[symbols == "~"], strict=True):
        is_noisy[at:] = noisy_leads != 0
    is_spoilt = ndimage.maximum_filter1d(is_noisy, LONGEST, origin=-LONGEST // 2)[:-LONGEST]
    return Record(leads, places[is_beat], np.isin(symbols[is_beat], _ECTOPIC), np.flatnonzero(~is_spoilt))


def _handheld(paths: list[Path]) -> tuple[list[Record], list[Floats]]:
    """The cleanest serve as leads. The noisiest, less their beats, serve as noise."""
    records, noises = [], []
    for path in paths:
        lead = _read(path)[0][2 * RATE :, 0]  # the fingers are still settling before that
        if len(lead) <= LONGEST:
            continue
        lead /= lead.std()
        beats = xqrs_detect(0.2 * lead, RATE, verbose=False)
        if len(beats) < _FEWEST_BEATS:
            continue
        residual = _without_beats(lead, beats)
        ratio_db = -20 * np.log10(residual.std())
        if ratio_db > _CLEAN_DB:
            starts = np.arange(len(lead) - LONGEST)
            records.append(Record(np.c_[lead, lead], beats, np.zeros(len(beats), bool), starts))
        # In the other classes, the residual would hold atrial waves and ectopic beats.
        elif ratio_db < _NOISY_DB and path.stem.startswith(("normal", "noisy")):
            noises.append(residual / residual.std())
    return records, noises


def _without_beats(lead: Floats, beats: np.ndarray) -> Floats:
    """The median beat is subtracted, and each QRS is bridged."""
    gap = min(RATE, np.median(np.diff(beats)))
    places = beats[:, None] + np.arange(-int(0.3 * gap), int(0.6 * gap))
    places = places[(places[:, 0] >= 0) & (places[:, -1] < len(lead))]
    beat, residual, is_qrs = np.median(lead[places], axis=0), lead.copy(), np.zeros(len(lead), bool)
    residual[places] -= beat - np.linspace(beat[0], beat[-1], len(beat))
    is_qrs[beats] = True
    known = np.flatnonzero(~ndimage.maximum_filter1d(is_qrs, RATE // 10))
    return np.interp(np.arange(len(lead)), known, residual[known])
