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
    from realtime_anc.session.source import Source

    reader = options.file_opener(args)
    signal = reader(args.file)
    listening.check_outputs(args, signal.files)
    source = Source(
        options.profile_from(args, signal.likely_mode),
        signal,
        args.loop,
        args.file,
        reader,
        decimal=args.decimal,
    )
    listening.listen(args, source, has_window())
    return 0
