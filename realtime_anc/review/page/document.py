"""Writes examinations as one web page.

Jinja escapes every value and `SvgCanvas` every text, so users' text stays text.
"""

from collections.abc import Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2

from realtime_anc.errors import InputError
from realtime_anc.files.output import staged
from realtime_anc.review import chest, summary
from realtime_anc.review.appraisal import appraise
from realtime_anc.review.averages import Averages, averages_by_site
from realtime_anc.review.examination import Examination
from realtime_anc.review.page import strips
from realtime_anc.review.page.media import Sounds, sounds_of
from realtime_anc.review.page.script_data import script_data
from realtime_anc.review.picture.average import AveragePicture
from realtime_anc.review.picture.callipers import reading_of
from realtime_anc.review.picture.canvas import LINE, Box
from realtime_anc.review.picture.chest import draw_chest, place_in
from realtime_anc.review.picture.colours import LIGHT
from realtime_anc.review.picture.model import Picture
from realtime_anc.review.picture.of_review import marked_picture
from realtime_anc.review.picture.svg import SvgCanvas
from realtime_anc.review.picture.times import clock
from realtime_anc.review.playback import Passage
from realtime_anc.review.review import Review
from realtime_anc.web import bundle

LONGEST_S = 300

_SCRIPTS = ("recording.js", "player.js", "page.js")
_EXTENT_POINTS_PER_S = 100  # of the picture that sets a stretch's scales
_CHEST = Box(0, 0, 190, 190)
_AVERAGE = Box(0, 0, 330, 240)
_NO_AVERAGE = _AVERAGE._replace(height=2 * LINE)
_AVERAGE_MARGIN = 6  # at the right, for the last time's label
_SPOT_SIDE = 36  # of the square around a site that leads to its take


def check_length(seconds: float) -> None:
    """Refuse a stretch that is too long for a page."""
    if seconds > LONGEST_S:
        raise InputError(
            f"a page takes up to {LONGEST_S // 60} minutes of a recording; choose a shorter stretch"
        )


def write_page(path: Path, passages: Sequence[Passage]) -> None:
    """Write stretches that have been cleaned as one page, under a heading for each of their examinations."""
    for passage in passages:
        check_length(passage.stop_s - passage.start_s)
    folder = files(__package__)
    script = bundle.script_of(folder, _SCRIPTS)
    anchors = {passage: f"take-{number}" for number, passage in enumerate(passages, 1)}
    visits = summary.by_examination(passages)
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    page = environment.from_string((folder / "page.html").read_text("utf-8")).render(
        style=bundle.style_of(folder),
        script=script,
        script_source=bundle.policy_source(script),
        visits=[_visit(*visit, anchors, is_alone=len(visits) == 1) for visit in visits],
        disclaimer=summary.DISCLAIMER,
    )
    with staged(path) as draft:
        draft.write_bytes(page.encode(errors="replace"))


def chest_svg(mode: str, takes: Mapping[str, Passage], anchors: Mapping[Passage, str]) -> str:
    """Draw one examination's chest in one mode. `takes` has each site's, and each site leads to its take."""
    canvas = SvgCanvas(_CHEST.width, _CHEST.height)
    draw_chest(canvas, _CHEST, mode, LIGHT, takes)
    for site, passage in takes.items():
        _, across, down, _ = chest.SITES[mode][site]
        x, y = place_in(_CHEST, (across, down))
        spot = Box(x - _SPOT_SIDE / 2, y - _SPOT_SIDE / 2, _SPOT_SIDE, _SPOT_SIDE)
        canvas.link(spot, f"#{anchors[passage]}", site)
    return canvas.markup("The sites on the chest")


def average_svg(site: str, averages: Averages) -> str:
    """Draw one site's average beat, narrow enough for a phone. With none, it says why."""
    box = _AVERAGE if averages else _NO_AVERAGE
    canvas = SvgCanvas(box.width + _AVERAGE_MARGIN, box.height)
    AveragePicture(averages, box, LIGHT, site.capitalize()).draw(canvas)
    return canvas.markup(f"The average beat at the {site} site")


def _visit(
    examination: Examination, passages: Sequence[Passage], anchors: Mapping[Passage, str], is_alone: bool
) -> dict[str, Any]:
    by_site = {passage.review.labels.site: passage for passage in reversed(passages)}  # each one's first
    return {
        "heading": summary.heading_of(examination),
        "patient": summary.patient_line(examination.patient) or ("" if is_alone else summary.NO_NAME),
        "message": summary.message_of(examination, passages),
        "chests": [
            chest_svg(mode, {site: by_site[site] for site in sites}, anchors)
            for mode, sites in chest.views_of(by_site).items()
        ],
        "averages": [
            {"site": site, "anchor": anchors[by_site[site]], "picture": average_svg(site, averages)}
            for site, averages in averages_by_site(passages).items()
        ],
        "takes": [_take(passage, passages) | {"anchor": anchors[passage]} for passage in passages],
    }


def _take(passage: Passage, passages: Sequence[Passage]) -> dict[str, Any]:
    """Describe one stretch. What is true of its whole recording is said with the first stretch of that."""
    review = passage.review
    start_s = passage.start_s
    stop_s = passage.stop_s
    is_first = passage is next(each for each in passages if each.review is review)
    points = round(_EXTENT_POINTS_PER_S * (stop_s - start_s)) + 1
    whole = strips.on_one_scale(marked_picture(review, start_s, stop_s, points))
    sounds = sounds_of(passage) if review.settings.kind.is_played else None
    appraisal = appraise(review, start_s, stop_s)
    facts = (summary.span_of(passage), summary.date_of(review), appraisal.rate_text)
    return {
        "title": summary.site_of(review) or review.name,
        "span": summary.span_of(passage) if stop_s - start_s < review.seconds else "",
        "facts": " · ".join(filter(None, facts)),
        "quality": summary.quality_text(appraisal),
        "note": review.note if is_first else "",
        "warnings": summary.warnings_of(appraisal),
        "left_out": summary.marks_left_out(review, passages) if is_first else "",
        "strength": summary.strength_of(review),
        "raw_is_untouched": not any(each.track.history.suppress for each in review.tracks),
        "cleaning": summary.cleaning_of(review),
        "sounds": sounds,
        "has_leads": bool(whole.leads),
        "has_raw_behind": strips.has_raw_behind(review),
        "marked": _marked(review, whole),
        "legend": " ".join(_legend(review, whole, sounds)),
        "scale": strips.scale_text(review, whole),
        "strips": list(strips.strips_of(review, whole)),
        "data": script_data(review, whole, sounds),
    }


def _marked(review: Review, whole: Picture) -> list[tuple[float, float, str]]:
    """List the marks and the kept measurements in order, each with its two ends and its words."""
    marks = [(each.time_s, each.time_s, f"{clock(each.time_s, 1)} {each.name}") for each in whole.marks]
    measurements = [
        (each.start_s, each.stop_s, f"{clock(each.start_s, 1)} {each.name}: {reading_of(review, each)}")
        for each in whole.measurements
    ]
    return sorted(marks + measurements)


def _legend(review: Review, whole: Picture, sounds: Sounds | None) -> list[str]:
    """Explain the lines that a stretch's picture has."""
    sentences = []
    if whole.leads and whole.spectrum:
        sentences.append("A thin red line is an R peak.")
    if sounds and any(sounds.for_script["areLimited"]):
        sentences.append("“Limited” means that the player flattens the loudest peaks, to protect ears.")
    if len(whole.legs) > 1:
        sentences.append("A dashed red line joins moments that were apart.")
    if any(whole.start_s <= time_s <= whole.stop_s for time_s in review.beats.added_s):
        sentences.append("A dark triangle is a beat that was placed by hand.")
    return sentences
