"""List the algorithms, with their parameters and defaults.

Name some to see what each parameter means. Defaults depend on the mode and the sample rate.
"""

import argparse

from realtime_anc.cli.options import add_mode_option
from realtime_anc.settings import Settings

_USUAL_AUDIO_RATE = 48_000
_USUAL_ECG_RATE = 360


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `algorithms`."""
    parser.add_argument("names", nargs="*", metavar="NAME", help="describe these in full")
    add_mode_option(parser)
    parser.add_argument(
        "--rate", type=float, metavar="HZ", help=f"default: {_USUAL_AUDIO_RATE}, or {_USUAL_ECG_RATE} for ECG"
    )


def run(args: argparse.Namespace) -> int:
    """Print each algorithm with its defaults, and explain the parameters of those that were named."""
    from realtime_anc.dsp.plan import make_plan
    from realtime_anc.filters.registry import ALGORITHMS, find_algorithm

    settings = Settings(args.mode or "heart")
    usual_rate = _USUAL_AUDIO_RATE if settings.kind.is_played else _USUAL_ECG_RATE
    rate = usual_rate if args.rate is None else args.rate
    setup = make_plan(rate, settings).setup(settings.mode)
    algorithms = [find_algorithm(name) for name in args.names or ALGORITHMS]
    width = max(len(algorithm.name) for algorithm in algorithms) + 2

    print(f"Defaults in {settings.mode} mode at {rate:g} Hz, where the filters run at {setup.rate:g} Hz.")
    print("Change them with --taps N and --param NAME=VALUE.\n")
    for algorithm in algorithms:
        print(f"{algorithm.name:{width}}{algorithm.summary}")
        defaults = [f"{name}={value:g}" for name, value in algorithm.values(setup, {}).items()]
        if args.names:
            for default, parameter in zip(defaults, algorithm.parameters, strict=True):
                limits = f"{parameter.lowest:g} to {parameter.highest:g}"
                print(f"{'':{width}}{default:22}{parameter.meaning} ({limits})")
        elif defaults:
            print(f"{'':{width + 2}}{' '.join(defaults)}")
    return 0
