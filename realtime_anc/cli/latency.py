"""Measure latency and CPU against the budgets; exit 1 when over.

A marker is sent through the running engine, silently. With --loopback it is also played, and must
come back through a cable from the output to the chest input: take the headphones off first.
"""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from realtime_anc.cli import options
from realtime_anc.cli.console import announcing_waits, complain, printable, warn
from realtime_anc.cli.listening import stop_requests
from realtime_anc.errors import AncError

if TYPE_CHECKING:
    from realtime_anc.devices.profile import Profile
    from realtime_anc.tasks.latency import Measurement

_SWEEP = (32, 64, 128, 256, 512, 1024)
_DELAY_NAMES = {
    "chain": "  the chain's fixed delay",
    "buffering": "  buffering for the worker",
    "own_path": "own path",
    "driver": "driver",
    "round_trip": "round trip",
    "total": "total",
    "band": "(the band adds at its centre)",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `latency`."""
    options.add_input_options(parser, files=False)
    options.add_chain_options(parser)
    options.add_device_options(parser, has_input=True)
    group = parser.add_argument_group("measuring")
    group.add_argument("--duration", type=options.seconds, default=3, metavar="S", help="a run (default: 3)")
    group.add_argument("--loopback", action="store_true", help="also measure the round trip over a cable")
    group.add_argument("--sweep", action="store_true", help=f"try block sizes {_SWEEP[0]} to {_SWEEP[-1]}")
    group.add_argument("--block-sizes", type=_numbers, metavar="A,B", help="try these block sizes")
    group.add_argument(
        "--algorithms", metavar="A,B", help="try these algorithms, the preferred first, or all"
    )
    group.add_argument("--report", type=Path, metavar="FILE", help="every figure, as .json or .csv")
    group.add_argument("--plot", type=options.picture, metavar="FILE.png", help="save a picture")
    group.add_argument("--headless", action="store_true", help="accepted; this command never opens a window")
    options.add_overwrite_option(group)
    options.add_budget_options(group)


def run(args: argparse.Namespace) -> int:
    """Measure each setting and recommend one. Return 1 if the report has a warning."""
    from realtime_anc.files.output import check_outputs, check_text_output
    from realtime_anc.session.report import write_report
    from realtime_anc.tasks.latency import latency_report, recommend

    profile = options.profile_from(args)
    trials = _trials(args, profile)
    check_outputs((args.report, args.plot), args.overwrite)
    check_text_output(args.report)
    runs = _measure_all(args, trials)
    report = latency_report(runs)
    best = recommend(runs)
    if best:
        print(f"Smallest safe setting tried: --block-size {best.block_size} --algorithm {best.algorithm}")
    else:
        print("No setting tried was safe: within budget, no dropout, and the worker under half its time.")
    if args.report:
        write_report(args.report, report.as_json())
    if args.plot:
        from realtime_anc.tasks.latency_plot import save_latency_plot

        save_latency_plot(runs, profile.latency_budget_ms, args.plot)
    for notice in report.warnings:
        warn(notice)
    return 1 if report.warnings else 0


def _trials(args: argparse.Namespace, profile: "Profile") -> "list[Profile]":
    """Make a profile for each pair of algorithm and block size that is to be tried."""
    from realtime_anc.filters.registry import ALGORITHMS, find_algorithm

    own = profile.settings
    names = ALGORITHMS if args.algorithms == "all" else (args.algorithms or own.algorithm).split(",")
    algorithms = dict.fromkeys(find_algorithm(name.strip()).name for name in names)
    variants = [
        own if name == own.algorithm else replace(own, algorithm=name, parameters={}) for name in algorithms
    ]
    sizes = args.block_sizes or (_SWEEP if args.sweep else [profile.block_size])
    return [replace(profile, settings=settings, block_size=size) for settings in variants for size in sizes]


def _measure_all(args: argparse.Namespace, trials: "list[Profile]") -> "list[Measurement]":
    """Measure each trial and print its figures. A trial that fails is skipped, unless all do."""
    from realtime_anc.tasks.latency import measure

    runs: list[Measurement] = []
    with announcing_waits(), stop_requests() as asked_to_stop:
        for trial in trials:
            try:
                runs.append(measure(trial, max(args.duration, 1), args.loopback, asked_to_stop))
            except AncError as error:  # a card may refuse some block sizes
                if trial is trials[-1] and not runs:
                    raise
                complain(f"{trial.settings.algorithm}, {trial.block_size} frames: {error}")
                continue
            if len(trials) == 1:
                _print_breakdown(runs[0], trial)
            else:
                _print_row(runs[-1], with_heading=len(runs) == 1)
    return runs


def _print_breakdown(run: "Measurement", profile: "Profile") -> None:
    priority = "real-time" if run.realtime_priority else "ordinary"
    print(
        printable(
            f"{run.device}: {run.rate:g} Hz, {run.block_size} frames, {run.algorithm}, {priority} priority"
        )
    )
    print(f"Delay (budget {profile.latency_budget_ms:g} ms)")
    for key, figure in run.delays.items():
        print(f"  {_DELAY_NAMES[key]:30} {figure.ms:8.2f} ms  {figure.source}")
    print(f"Worker time per block (deadline {run.deadline_ms:.2f} ms)")
    for name, ms in run.worker_ms.items():
        print(f"  {name:30} {ms:8.3f} ms  measured, {ms / run.deadline_ms:.0%} of the deadline")
    print(f"{'Fullest input ring':32} {run.fullest_input_frames:8} frames  measured")
    print(f"{'CPU':32} {100 * run.cpu_load:8.1f} % of a core  measured (budget {100 * profile.max_cpu:g}%)")
    causes = ", ".join(f"{cause.replace('_', ' ')} {count}" for cause, count in run.dropouts.items())
    print(f"{'Dropouts':32} {sum(run.dropouts.values()):8}  measured ({causes})")


def _print_row(run: "Measurement", with_heading: bool) -> None:
    if with_heading:
        print(printable(f"{run.device} at {run.rate:g} Hz. Totals are {run.delays['total'].source}."))
        print("algorithm          block   own ms  total ms  worker p99.9    CPU  dropouts")
    status = "safe" if run.is_safe else "over budget" if run.overruns else "unsafe"
    print(
        f"{run.algorithm:18}{run.block_size:6}{run.delays['own_path'].ms:9.2f}{run.latency_ms:10.2f}"
        f"{run.worker_ms['p99.9'] / run.deadline_ms:14.1%}{run.cpu_load:7.1%}{sum(run.dropouts.values()):10}"
        f"  {status}",
        flush=True,
    )


def _numbers(text: str) -> list[int]:
    try:
        return sorted({int(part) for part in text.split(",")})
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of numbers, such as 64,128") from None
