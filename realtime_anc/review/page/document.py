"""The page itself. Jinja escapes every value, so users' text stays text."""

import base64
import hashlib
from collections.abc import Sequence
from dataclasses import replace
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from realtime_anc.errors import InputError
from realtime_anc.files.output import staged
from realtime_anc.review import chest, summary
from realtime_anc.review.page.media import sound_addresses, spectrum_address
from realtime_anc.review.picture.markings import legend_of
from realtime_anc.review.picture.model import Picture, Trace
from realtime_anc.review.picture.of_review import marked_picture
from realtime_anc.review.playback import Passage, Rendering

LONGEST_S = 300

_COLUMNS = 1000  # of a trace
_LEAST_PIXELS_PER_S = {"heart": 20, "lung": 12, "ecg": 100}  # a narrower screen scrolls


def check_length(seconds: float) -> None:
    if seconds > LONGEST_S:
        raise InputError(
            f"a page takes up to {LONGEST_S // 60} minutes of a recording; choose a shorter stretch"
        )


def write_page(path: Path, passages: Sequence[Passage]) -> None:
    reviews = [passage.review for passage in passages]
    template, style, script = (
        files(__package__).joinpath(f"page.{ending}").read_text("utf-8") for ending in ("html", "css", "js")
    )
    visits = summary.by_examination(passages)
    is_mixed = len(visits) > 1
    numbers = {review.labels.site: number for number, review in enumerate(reviews, 1)}
    views = [
        {
            "sides": chest.SIDES[mode],
            "lines": " ".join("M{} {}Q{} {} {} {}".format(*np.ravel(c).round(2)) for c in chest.curves(mode)),
            "spots": [(numbers[site], site, *chest.SITES[mode][site][:3]) for site in sites],
        }
        for mode, sites in chest.views_of(numbers).items()
    ]
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    page = environment.from_string(template).render(
        style=style,
        script=script,
        script_digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        patient="" if is_mixed else summary.patient_line(visits[0][0].patient),
        messages=list(filter(None, (summary.message_of(*visit) for visit in visits))),
        views=views,
        takes=[_take(passage, is_mixed) for passage in passages],
        disclaimer=summary.DISCLAIMER,
    )
    with staged(path) as draft:
        draft.write_bytes(page.encode(errors="replace"))


def _take(passage: Passage, names_its_patient: bool) -> dict[str, Any]:
    review, start_s, stop_s = passage.review, passage.start_s, passage.stop_s
    check_length(seconds := stop_s - start_s)
    kind, width = (
        review.settings.kind,
        round(seconds * _LEAST_PIXELS_PER_S[review.ruling.settings.mode]),
    )
    picture = marked_picture(review, start_s, stop_s, max(_COLUMNS, width))
    renderings = [
        Rendering(replace(passage, layer=layer), ends_in_a_pause=False) for layer in ("cleaned", "raw")
    ]

    def percent(time_s: float) -> float:
        return round(100 * (time_s - start_s) / seconds, 3)

    # A join is a pause in the sound, during which the cursor waits.
    edges = [
        start_s,
        *(s + e for s in review.main.track.joins_between(start_s, stop_s) for e in (-1e-6, 0)),
        stop_s - 1e-6,
    ]
    is_part = seconds < review.seconds - 0.01
    facts = (
        summary.patient_line(review.labels.patient) if names_its_patient else "",
        summary.date_of(review),
        f"{start_s:.0f}–{stop_s:.0f} s of {review.seconds:.0f}" if is_part else f"{seconds:.0f} s",
        review.rate_text_between(start_s, stop_s),
    )
    return {
        "title": review.labels.site.capitalize() or review.name,
        "facts": " · ".join(filter(None, facts)),
        "quality": summary.quality_text(review),
        "note": review.note,
        "warnings": summary.warnings_of(review),
        "cleaning": summary.cleaning_of(review),
        "width": width,
        "traces": [(trace.name, trace.layer == "raw", _outline(trace, picture)) for trace in picture.traces],
        "spectrum": picture.spectrum and (spectrum_address(picture.spectrum), round(picture.spectrum.top_hz)),
        "legend": legend_of(picture.beats),
        "beats": [
            (percent(s), sign)
            for sign, all_s in (
                ("▲", picture.beats.first_sounds or picture.beats.r_peaks),
                ("△", picture.beats.second_sounds),
            )
            for s in all_s
        ],
        "r_peaks": list(map(percent, picture.beats.r_peaks)) if kind.is_played else [],
        "noisy": [(max(0, percent(a)), min(100, percent(b))) for a, b in picture.beats.noisy],
        "joins": [percent(leg.start_s) for leg in picture.legs[1:]],
        "marks": [(percent(mark.time_s), mark.time_s, mark.name) for mark in picture.marks],
        "ticks": [
            (percent(s), s)
            for s in range(int(start_s) + 1, int(stop_s + 0.5))
            if s % (1 + kind.is_played) == 0
        ],
        "timeline": [(renderings[0].frame_at(s) / Rendering.rate, percent(s)) for s in edges],
        "sounds": sound_addresses(renderings) if kind.is_played else [],
    }


def _outline(trace: Trace, picture: Picture) -> str:
    """An SVG path, 10,000 wide and from -100 to 100. A gap stays one."""
    centre, reach = trace.extent.baseline, trace.extent.reach
    xs = 10_000 * (trace.times - picture.start_s) / (picture.stop_s - picture.start_s)
    ys = (-85 * (trace.values - centre) / (reach or 1)).clip(-100, 100)
    is_known = np.isfinite(ys)
    starts = is_known & ~np.r_[False, is_known[:-1]]
    points = zip(starts[is_known], xs[is_known], ys[is_known], strict=True)
    return "".join(f"{'M' if is_start else ' '}{x:.0f} {y:.0f}" for is_start, x, y in points)
