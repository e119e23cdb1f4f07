"""A recording as it is exported without its patient's name.

Any text that a user or a file supplied could hold the name. So each is made anew from what is known to be
harmless: our own words, numbers, and the standard names of sites, leads and units. Only what was typed for
the reader keeps its words, less any that are in the name: the message, a note, marks and a site.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

from anyascii import anyascii

from realtime_anc.errors import Notice
from realtime_anc.files.labels import Labels
from realtime_anc.files.marks import Mark, Measurement
from realtime_anc.files.recording import Recording
from realtime_anc.files.track import Channel, Track
from realtime_anc.files.units import unit_named
from realtime_anc.review.chest import SITES
from realtime_anc.review.review import Review
from realtime_anc.review.subject import Subject
from realtime_anc.settings import Settings

_STANDARD_CHANNEL = re.compile(
    r"(?:cleaned )?(?:(?:ecg|ekg|lead)[ _-]?)?(?:(?:ml)?i{1,3}|av[rlf]|v\d|\d{1,2})?"
    r"|chest|ambient|pcg|cleaned",
    re.IGNORECASE,
)
_STANDARD_SITES = {site for sites in SITES.values() for site in sites}
_SITE_WORDS = {word for site in _STANDARD_SITES for word in site.split()}
_SHORTEST_INSIDE = 4  # letters; a shorter name, such as "Al", is part of too many words
_WORD = re.compile(r"[^\W\d_]+|\d+")
_LEFT_OUT = "…"
# A reader's warnings name the file and quote its lines, so each has a stand-in.
_ABOUT_THE_FILE = {
    "assumed": "the kind of signal was judged from its samples",
    "blocks": "it holds several blocks, which are put end to end",
    "ecg-missing": "it was recorded with an ECG, which is missing",
    "gaps": "it has gaps or breaks",
    "rate": "its sample rate is in doubt",
    "skipped-lines": "lines of its table were left out",
    "stray-cells": "cells that are no numbers are taken as gaps",
    "uneven-times": "its times are uneven, and it is read as evenly spaced",
    "unfinished-file": "it was cut short or never closed",
    "unwrapped": "its counts wrapped around, and were unwrapped",
}


class AnonymousReview(Review):
    """A review that gives no name to whoever reads its labels, marks or warnings.

    `names` are those of all the patients in the export. `patient` tells this one from the others.
    """

    def __init__(
        self,
        recording: Recording,
        settings: Settings,
        known: Labels,
        stretch_s: tuple[float, float] | None,
        *,
        number: int,
        patient: str,
        names: Sequence[str],
    ) -> None:
        super().__init__(recording, settings, stretch_s)
        self._note = super().note
        # Without a label, the file's name is all that is known of the patient's.
        named_in = " ".join([*names, "" if known.patient else self.path.stem])
        words = set(_WORD.findall(named_in))
        if not known.patient:
            words = {word for word in words if word.casefold() not in _SITE_WORDS}
        self._name_words = words
        self.name = f"Recording {number}"
        site = known.site if known.site in _STANDARD_SITES else self._without_names(known.site)
        message = self._without_names(known.message)
        self.labels = Labels(
            self.path,
            known.started,
            known.seconds,
            site,
            examination=known.examination,  # it only groups the takes, and is never shown
            patient=patient,
            message=message,
        )
        for each in self.tracks:
            each.leads = self.shown_channels(each.track)[: len(each.leads)]

    @property
    def note(self) -> str:
        return self._without_names(self._note)

    @property
    def marks(self) -> list[Mark]:
        return [Mark(mark.time_s, self._without_names(mark.name)) for mark in super().marks]

    @property
    def measurements(self) -> list[Measurement]:
        return [each._replace(name=self._without_names(each.name)) for each in super().measurements]

    @property
    def notices_for_readers(self) -> list[Notice]:
        codes = dict.fromkeys(notice.code for notice in self.recording.notices)
        stand_ins = (_ABOUT_THE_FILE.get(code, f"it was read with the warning {code}") for code in codes)
        return [*map(Notice, codes, stand_ins), *self.notices_of_the_signal]

    def shown_channels(self, track: Track) -> tuple[Channel, ...]:
        places = track.picks if len(track.picks) == len(track.channels) else range(len(track.channels))
        return tuple(map(_standard, track.channels, places))

    def _without_names(self, text: str) -> str:
        """Take out each of the name's words, whatever its case and its accents."""
        withheld = set(map(_plain, self._name_words))
        text = _WORD.sub(lambda word: _LEFT_OUT if _plain(word[0]) in withheld else word[0], text)
        for word in self._name_words:  # nothing may part it from the next, as in "JohnSmith" or in Chinese
            if len(word) >= _SHORTEST_INSIDE or not word.isascii():
                text = re.sub(re.escape(word), _LEFT_OUT, text, flags=re.IGNORECASE)
        return text


def open_anonymously(subjects: Sequence[Subject], stretch_s: tuple[float, float] | None) -> list[Review]:
    """Open the recordings of one export. Several patients become "Patient 1", "Patient 2" and so on."""
    opened = [subject.read() for subject in subjects]
    names = list(dict.fromkeys(labels.patient for _, _, labels in opened))
    return [
        AnonymousReview(
            recording,
            settings,
            labels,
            stretch_s,
            number=number,
            patient=f"Patient {names.index(labels.patient) + 1}" if len(names) > 1 else "",
            names=names,
        )
        for number, (recording, settings, labels) in enumerate(opened, 1)
    ]


def _standard(channel: Channel, place: int) -> Channel:
    name = channel.name if _STANDARD_CHANNEL.fullmatch(channel.name) else f"channel {place + 1}"
    return replace(channel, name=name, unit=unit_named(channel.unit or "") or None)


def _plain(word: str) -> str:
    return anyascii(word).casefold()
