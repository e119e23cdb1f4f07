"""Opening files in tests."""

from realtime_anc.files.read.reader import open_track
from realtime_anc.files.read.selection import Selection


def open_one(path, **selection):
    """One primary, with its references."""
    return open_track(path, Selection(**selection))
