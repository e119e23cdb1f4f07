"""Listen to a stethoscope or watch an ECG, live.

Channel 1 is the chest microphone and channel 2 the ambient one, unless told otherwise. Use
headphones: a loudspeaker feeds back.
"""

import argparse

from realtime_anc.cli import listening, options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `live`."""
    options.add_input_options(parser, files=False)
    listening.add_arguments(parser, has_input=True)


def run(args: argparse.Namespace) -> int:
    """Listen to the device until it ends or the user stops."""
    has_window = listening.look_for_a_screen(args)
    from realtime_anc.session.config import Config
    from realtime_anc.session.sources import LiveSource

    profile = options.profile_from(args)
    listening.check_outputs(args)
    listening.listen(args, Config(LiveSource(), profile=profile), has_window())
    return 0
