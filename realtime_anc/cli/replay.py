"""Play a recording at its own pace, as if it came from a device."""

import argparse
from pathlib import Path

from realtime_anc.cli import listening, options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="sound, WFDB, EDF/BDF or a text table")
    options.add_input_options(parser)
    listening.add_arguments(parser, has_input=False)


def run(args: argparse.Namespace) -> int:
    from realtime_anc.engine.source import Source
    from realtime_anc.files.reader import open_signal

    profile = options.profile_from(args)
    signal = open_signal(
        args.file,
        mode=profile.settings.mode if args.mode or args.profile else None,
        primary=profile.primary,
        reference=profile.reference,
        rate=args.rate,  # a profile's rate is its device's, not the file's
    )
    listening.check_outputs(args, signal.files)
    source = Source(options.profile_from(args, signal.likely_mode), signal, args.loop, args.file)
    listening.listen(args, source, listening.wants_window(args))
    return 0
