"""Play a generated noisy examination. Needs no hardware and no files.

With no window it plays once, and leaves the sound before and after as WAV files.
"""

import argparse
from pathlib import Path

from realtime_anc.cli import listening, options
from realtime_anc.cli.console import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `demo`."""
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FOLDER", help="for the WAV files (default: ./realtime-anc-demo)"
    )
    parser.add_argument("--rate", type=float, metavar="HZ", help="default: 16000, or 500 for an ECG")
    parser.add_argument("--with-ecg", action="store_true", help="show an ECG over the sound")
    listening.add_arguments(parser, has_input=False)


def run(args: argparse.Namespace) -> int:
    """Play the generated examination, and write it to files if there is no window or `--output` is given."""
    has_window = listening.look_for_a_screen(args)
    from realtime_anc.devices.demo import DemoTrack, demo_recording

    profile = options.profile_from(args)
    mode = profile.settings.mode
    generated = listening.in_background(lambda: demo_recording(mode, args.rate, args.with_ecg))
    from realtime_anc.session.config import Config
    from realtime_anc.session.sources import DemoSource
    from realtime_anc.tasks.demo_files import demo_files, write_demo_files

    track = generated().main
    assert isinstance(track, DemoTrack)
    window = has_window()
    paths = demo_files(args.output) if args.output or not window else []
    listening.check_outputs(args, more=paths if args.output else [])
    loop = args.loop or window or args.duration is not None
    listening.listen(
        args, Config(DemoSource(args.with_ecg, args.rate, mode), profile=profile, loop=loop), window
    )
    if paths:
        gain_db = write_demo_files(track, profile.settings, paths)
        print(f"Noise removed, measured against the known clean signal: {gain_db:.1f} dB")
        print(*map(printable, paths), sep="\n")
    return 0
