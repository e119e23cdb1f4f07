"""Browse and hear whole recordings, or export a stretch of them.

Opens the review view; two files go side by side. With --export or --beats it needs no screen.
"""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from realtime_anc.cli import options
from realtime_anc.cli.console import announcing_waits, printable, say, warn
from realtime_anc.cli.listening import in_background, stop_requests
from realtime_anc.errors import AncError, InputError
from realtime_anc.review.picture.times import clock, parse_clock, stretch_text
from realtime_anc.settings import Settings
from realtime_anc.ui.availability import why_no_window

if TYPE_CHECKING:
    from realtime_anc.review.review import Review
    from realtime_anc.review.subject import Subject


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `review`."""
    parser.add_argument(
        "files", nargs="+", type=options.matches, metavar="FILE", help="a recording, or its sidecar"
    )
    group = parser.add_argument_group("export")
    group.add_argument(
        "--export",
        type=Path,
        metavar="OUT",
        help="all the files as .html or .pdf, or one's signal as .wav, .mp3, .flac, .ogg, .csv, .edf or .hea",
    )
    group.add_argument(
        "--from", dest="start", type=_time_in_recording, default=0.0, metavar="S", help="seconds, or m:ss"
    )
    group.add_argument(
        "--to",
        dest="stop",
        type=_time_in_recording,
        metavar="S",
        help="default: the end; for a page, or a PDF of several files, a minute and all that is marked",
    )
    options.add_beats_option(group)
    group.add_argument(
        "--all-strips", action="store_true", help="in a long stretch's PDF, beside its summary"
    )
    group.add_argument("--average", action="store_true", help="the average beat, as .png, .pdf or .csv")
    group.add_argument("--without-patient", action="store_true", help="leave the name, and file names, out")
    group.add_argument("--half-speed", action="store_true", help="of a sound, at the same pitch")
    group.add_argument("--octaves", type=int, choices=(0, 1, 2), default=0, help="raise a sound's pitch")
    group.add_argument(
        "--auto-level",
        action=argparse.BooleanOptionalAction,
        default=True,
        help="bring a faint body sound up",
    )
    options.add_overwrite_option(group)
    options.add_input_options(parser, files=True)
    options.add_profile_option(parser)
    options.add_chain_options(parser).add_argument(
        "--offline", action="store_true", help="a review always is"
    )
    parser.add_argument("--output-device", metavar="NAME", help="a name or a number; none mutes")


def run(args: argparse.Namespace) -> int:
    """Export what was asked for, or else open the files in the window."""
    if args.stop is not None and args.stop <= args.start:
        raise InputError(f"--to {args.stop:g} is not after --from {args.start:g}; give a later time")
    if args.average and not args.export:
        raise InputError("--average needs --export; in the window, press Average beat")
    reason = in_background(lambda: None if args.export or args.beats else why_no_window())
    subjects = _subjects(args)
    if args.export or args.beats:
        with announcing_waits():
            write_beats = _prepare_beats(args, subjects) if args.beats else None
            if args.export:
                _export(args, subjects)
            if write_beats:
                write_beats()
        return 0
    first = subjects[0].open()
    if reason():
        raise AncError(f"no window: {reason()}. `review --export OUT` works without one")
    from realtime_anc.ui.app import Reviewing, run_window

    with stop_requests() as asked_to_stop:
        run_window(asked_to_stop, Reviewing(subjects, first, args.start, args.stop, args.output_device))
    return 0


def _subjects(args: argparse.Namespace) -> list["Subject"]:
    from realtime_anc.filters.registry import find_algorithm
    from realtime_anc.review.subject import Subject

    def settings_for(mode: str | None, recorded: Settings | None) -> Settings:
        if recorded and not args.profile:
            return options.settings_from(args, recorded)
        return options.profile_from(args, mode).settings

    profile = options.profile_from(args)
    find_algorithm(profile.settings.algorithm)
    paths = dict.fromkeys(path for matches in args.files for path in matches)
    return [Subject(path, settings_for, options.selection_from(args)) for path in paths]


def _prepare_beats(args: argparse.Namespace, subjects: list["Subject"]) -> Callable[[], None]:
    """Check `--beats` before anything is written, and return a function that writes that file."""
    from realtime_anc.files.output import check_distinct, check_writable
    from realtime_anc.files.write.beats import check_beats_output, write_beats

    opened = _open_for_export(args, subjects, args.stop)
    inputs = [file for review, _ in opened for file in review.recording.files]
    check_beats_output(args.beats, inputs, len(opened) > 1)
    check_writable(args.beats, args.overwrite, inputs)
    check_distinct(filter(None, (args.beats, args.export)))

    def write() -> None:
        rows = []
        for review, stop_s in opened:
            review.clean()
            name = {"input": review.name if args.without_patient else str(review.path)}
            rows += [row | name if len(opened) > 1 else row for row in review.beats.rows(args.start, stop_s)]
            for notice in () if args.export else review.notices:
                warn(notice)
        write_beats(args.beats, rows, opened[0][0].main.rate)
        print(printable(args.beats))

    return write


def _export(args: argparse.Namespace, subjects: list["Subject"]) -> None:
    """Write `--export` in the format that its suffix names."""
    from realtime_anc.review.excerpt import SOUND_FORMATS, check_excerpt, write_excerpt
    from realtime_anc.review.playback import Passage

    suffix = args.export.suffix.lower()
    if (args.half_speed or args.octaves) and suffix not in SOUND_FORMATS:
        raise InputError(
            f"--half-speed and --octaves are for sound; end the name in {', '.join(SOUND_FORMATS)}"
        )
    if args.average:
        _export_average(args, subjects)
    elif suffix == ".pdf":
        _export_pdf(args, subjects)
    elif suffix in (".html", ".htm"):
        from realtime_anc.review.page.document import check_length, write_page

        stretches = _clean_stretches(args, subjects, check_length)
        write_page(args.export, [Passage(*stretch, auto_level=args.auto_level) for stretch in stretches])
    elif len(subjects) > 1:
        raise InputError(
            "only a page or a PDF takes several files; export one at a time, or use `realtime-anc denoise`"
        )
    else:
        ((review, stop_s),) = _open_for_export(args, subjects, args.stop)
        check_excerpt(review, args.export, args.overwrite)
        review.clean()
        slowdown = 2 if args.half_speed else 1
        passage = Passage(review, args.start, stop_s, "cleaned", slowdown, 2**args.octaves, args.auto_level)
        for notice in [*review.notices, *write_excerpt(passage, args.export)]:
            warn(notice)
    print(printable(args.export))


def _export_average(args: argparse.Namespace, subjects: list["Subject"]) -> None:
    from realtime_anc.files.output import check_writable
    from realtime_anc.review.average_table import write_average_table
    from realtime_anc.review.averages import required_averages

    suffix = args.export.suffix.lower()
    if suffix not in (".png", ".pdf", ".csv"):
        raise InputError(
            f"cannot export an average beat to {args.export}; end its name in .png, .pdf or .csv"
        )
    if len(subjects) > 1:
        raise InputError("--average takes one file; an examination's .pdf or .html has each site's average")
    ((review, stop_s),) = _open_for_export(args, subjects, args.stop)
    check_writable(args.export, args.overwrite, review.recording.files)
    review.clean()
    for notice in review.notices:
        warn(notice)
    if suffix == ".csv":  # a table needs no Qt
        write_average_table(args.export, required_averages(review, args.start, stop_s))
        return
    try:
        from realtime_anc.ui.app import start_without_a_screen
        from realtime_anc.ui.export.average import write_average
    except ImportError as error:
        raise AncError(f"a picture needs Qt ({error}); `realtime-anc doctor` names what is missing") from None
    start_without_a_screen()
    write_average(args.export, review, args.start, stop_s)


def _export_pdf(args: argparse.Namespace, subjects: list["Subject"]) -> None:
    from realtime_anc.review.summary import SUMMARISED_S

    try:
        from realtime_anc.ui.app import start_without_a_screen
        from realtime_anc.ui.export.document import Part, check_length, pages_of_strips, write_document
    except ImportError as error:
        raise AncError(f"a PDF needs Qt ({error}); `realtime-anc doctor` names what is missing") from None

    stretches = _clean_stretches(
        args, subjects, check_length if args.all_strips else lambda _: None, is_whole=len(subjects) == 1
    )
    parts = [Part(*stretch, is_summary=not args.all_strips) for stretch in stretches]
    for part in parts:
        if part.is_summary and part.stop_s - part.start_s > SUMMARISED_S:
            pages = pages_of_strips(part)
            say(f"{part.review.recording.name} is summarised; --all-strips prints about {pages} pages")
    start_without_a_screen()
    write_document(args.export, parts)


def _clean_stretches(
    args: argparse.Namespace,
    subjects: list["Subject"],
    check_length: Callable[[float], None],
    is_whole: bool = False,
) -> list[tuple["Review", float, float]]:
    """Choose and clean the stretches that a page or a PDF shows. Return each as review, start and stop.

    Without `--to`, a recording is cut down to its usual stretches, unless `is_whole` is set.
    """
    from realtime_anc.files.output import check_writable
    from realtime_anc.review.summary import usual_stretches

    is_usual = args.stop is None and not is_whole
    chosen = {
        review: usual_stretches(review, args.start) if is_usual else [(args.start, stop_s)]
        for review, stop_s in _open_for_export(args, subjects, args.stop)
    }
    check_writable(args.export, args.overwrite, [file for each in chosen for file in each.recording.files])
    shown = [(review, start, stop) for review, stretches in chosen.items() for start, stop in stretches]
    for _, start_s, stop_s in shown:
        check_length(stop_s - start_s)
    for review, stretches in chosen.items():
        review.end_at(stretches[-1][1])
        review.clean()
        if is_usual and stretches[0][1] < review.seconds:
            spans = ", ".join(stretch_text(*stretch) for stretch in stretches)
            say(f"{review.recording.name} is shown for {spans} of {clock(review.seconds, 1)}; see --to")
        for notice in review.notices:
            warn(notice)
    return shown


def _open_for_export(
    args: argparse.Namespace, subjects: list["Subject"], stop_s: float | None
) -> list[tuple["Review", float]]:
    """Open the files for an export. Return each review with the end of its stretch."""
    from realtime_anc.review.anonymous import open_anonymously

    stretch_s = args.start, stop_s or 1e12
    if args.without_patient:
        reviews = open_anonymously(subjects, stretch_s)
    else:
        reviews = [subject.open(stretch_s) for subject in subjects]
    opened = [(review, min(stretch_s[1], review.seconds)) for review in reviews]
    for review, end_s in opened:
        if (end_s - args.start) * review.main.rate < 2:
            cure = "give a --from and a --to with samples between them"
            raise InputError(f"{review.path} ends at {review.seconds:g} s; {cure}")
    return opened


def _time_in_recording(text: str) -> float:
    if (seconds := parse_clock(text)) is None:
        raise argparse.ArgumentTypeError(f"{text} is no time; give seconds from the start, or as in 20:05")
    return seconds
