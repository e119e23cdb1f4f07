"""A short way for tests to write one track."""

from realtime_anc.files.write.tracks import OutputTrack
from realtime_anc.files.write.writers import write_tracks


def write_signal(path, description, pieces):
    return write_tracks(path, [OutputTrack(description, 0, pieces, range(len(description.channels)))])
