"""Play a recording in real time, as if it came from a device."""

import argparse
from typing import TYPE_CHECKING

from realtime_anc.cli import listening, options, sharing

if TYPE_CHECKING:
    from realtime_anc.files.recording import Recording


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `replay`."""
    parser.add_argument(
        "file", type=options.one_file, metavar="FILE", help="sound, WFDB, EDF/BDF or a text table"
    )
    options.add_input_options(parser, files=True)
    listening.add_arguments(parser, has_input=False)


def run(args: argparse.Namespace) -> int:
    """Replay the file until it ends or the user stops."""
    has_window = listening.look_for_a_screen(args)
    from realtime_anc.session.config import Config
    from realtime_anc.session.reconciler import Client
    from realtime_anc.session.sources import FileSource

    selection = options.selection_from(args)
    source = FileSource(args.file, selection.decimal, selection.is_sound_alone, selection.ecg_calibration)
    listening.check_outputs(args, [args.file])

    def approve(recording: "Recording") -> None:
        """Repeat the checks once the file is open, and its companion files and its kind are known."""
        listening.check_outputs(args, recording.files)
        sharing.check_microphone(args, recording.main.kind)

    client = Client(settings_for=lambda mode: options.file_profile(args, mode).settings, approve=approve)
    config = Config(
        source, profile=options.file_profile(args), guesses_mode=not selection.mode, loop=args.loop
    )
    listening.listen(args, config, has_window(), client)
    return 0
