"""An average beat as a table, with a row for each moment of it."""

from pathlib import Path

import numpy as np

from realtime_anc.files.write.table import write_table
from realtime_anc.review.averages import Averages


def write_average_table(path: Path, averages: Averages) -> None:
    """Write an ECG's leads, and a sound's loudness and spectrum. Time counts from the R peak, or S1."""
    ecg = averages.ecg
    sound = averages.sound
    average = ecg or sound
    assert average
    times_s = average.times_s
    columns = {"time_s": times_s.round(5)}
    if ecg:
        for lead, channel in enumerate(averages.leads):
            name = f"{channel.name} ({channel.unit})" if channel.unit else channel.name
            columns[name if name not in columns else f"{name} {lead + 1}"] = ecg.samples[:, lead]
    if sound:
        own_times_s = sound.times_s - ((sound.r_peak_s or 0) if ecg else 0)
        levels = {f"level_{band.low_hz:.0f}_{band.high_hz:.0f}_hz_db": band.level_db for band in sound.bands}
        for hertz, above_db in zip(sound.frequencies_hz, sound.above_noise_db.T, strict=True):
            levels[f"above_noise_{hertz:.0f}_hz_db"] = above_db
        for name, decibels in levels.items():
            columns[name] = np.interp(times_s, own_times_s, decibels, left=np.nan, right=np.nan).round(2)
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    write_table(path, [dict(zip(columns, row, strict=True)) for row in rows])
