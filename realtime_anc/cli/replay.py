"""Play a recording in real time, as if it came from a device."""

import argparse

from realtime_anc.cli import listening, options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", type=options.one_file, metavar="FILE", help="sound, WFDB, EDF/BDF or a text table"
    )
    options.add_input_options(parser, files=True)
    listening.add_arguments(parser, has_input=False)


def run(args: argparse.Namespace) -> int:
    has_window = listening.look_for_a_screen(args)
    from realtime_anc.session.sources import FileSource

    source, profile = (
        FileSource(args.file, args.decimal, prefers_both=not args.mode),
        options.file_profile(args),
    )
    signal = source.read(profile, options.chosen_mode(args, profile))
    listening.check_outputs(args, signal.files)
    listening.listen(args, source, options.file_profile(args, signal.likely_mode), has_window(), args.loop)
    return 0
