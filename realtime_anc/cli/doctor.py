"""Check the installation and, given a device or a recording, the rig.

It listens for a few seconds and plays nothing. Hold the chestpiece on a chest, and have someone talk.
"""

import argparse
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING

from realtime_anc.cli import options
from realtime_anc.cli.console import announcing_waits, printable, progress_line, say
from realtime_anc.cli.log import log_path
from realtime_anc.errors import AncError
from realtime_anc.settings import check_range

if TYPE_CHECKING:
    from realtime_anc.tasks.checkup import Finding


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `doctor`."""
    parser.add_argument(
        "file", nargs="?", type=options.one_file, metavar="FILE", help="a recording of the rig"
    )
    options.add_input_options(parser, files=True)
    options.add_device_options(parser, has_input=True)
    options.add_chain_options(parser)
    parser.add_argument("--duration", type=options.seconds, default=10, metavar="S", help="default: 10")
    parser.add_argument(
        "--report", type=Path, metavar="FILE", help="the findings and figures, as .json or .csv"
    )
    parser.add_argument(
        "--against", type=Path, metavar="EARLIER.json", help="say whether a change has helped"
    )
    parser.add_argument(
        "--save-profile", metavar="NAME", help="save what was found, by name or to a .toml path"
    )
    options.add_overwrite_option(parser)
    parser.add_argument(
        "--shortcut",
        action=argparse.BooleanOptionalAction,
        help="only put the program in the desktop's menu, or take it out",
    )
    parser.add_argument(
        "--compile", action="store_true", help="only compile what the window needs; --shortcut does so too"
    )


def run(args: argparse.Namespace) -> int:
    """Make the checks, or else only change the shortcut or compile."""
    if args.shortcut is None and not args.compile:
        return _check(args)
    if args.shortcut is not None:
        _set_shortcut(args.shortcut)
    if args.shortcut or args.compile:
        _compile()
    return 0


def _compile() -> None:
    from realtime_anc.tasks.warm_up import warm_up

    with progress_line() as show:
        warm_up(
            lambda number, count, name: show(f"Compiling for this processor, {number} of {count}: {name}")
        )
    say("Compiled. The window will start without a wait.")


def _set_shortcut(is_wanted: bool) -> None:
    from realtime_anc.tasks.shortcut import add_shortcut, remove_shortcut

    if is_wanted:
        print(printable(f"Added {add_shortcut()}; --no-shortcut takes it out again"))
    else:
        print(printable(f"Removed {removed}" if (removed := remove_shortcut()) else "There was no shortcut"))


def _check(args: argparse.Namespace) -> int:
    """Check the installation and the rig, save what was asked for, and return 1 if a check failed."""
    from realtime_anc.devices.profile_file import save_profile
    from realtime_anc.files import output
    from realtime_anc.files.read.reader import open_track
    from realtime_anc.session.report import VERSION, write_report
    from realtime_anc.tasks import rig_check, rig_gain

    check_range("--duration", args.duration, 1, rig_check.LONGEST_LISTEN_S)
    profile = options.profile_from(args)
    path = _profile_path(args)
    as_plugged_in = replace(options.selection_from(args), keeps_swapped_plugs=True)
    track = open_track(args.file, as_plugged_in) if args.file else None
    inputs = [*(track.files if track else ()), *filter(None, [args.against])]
    output.check_outputs([args.report, path], args.overwrite, inputs)
    output.check_text_output(args.report)
    earlier = rig_gain.read_gain(args.against) if args.against else None
    check = None
    findings = [] if track else _print(_installation())
    with announcing_waits():
        if track:
            check = rig_check.check_track(track, options.file_profile(args, track.likely_mode))
        elif args.device or args.profile or path or earlier:
            say(f"Listening for {args.duration:g} s...")
            check = rig_check.check_device(profile, args.duration)
    report = check.report if check else {"version": VERSION, "noise_removed_db": None, "warnings": []}
    findings += _print(check.findings if check else [])
    if check and earlier:
        report["against"] = change = rig_gain.compare(check.gain, earlier)
        findings += _print([rig_check.finding_of_change(change)])
    if args.report:
        write_report(args.report, report | {"findings": list(map(asdict, findings))})
    if check and path:
        if any(each.status == "fail" and each.subject != rig_check.SWAPPED for each in check.findings):
            raise AncError(f"{path} is not saved, since the rig has failed; mend that, and try again")
        save_profile(check.profile, path)
        print(printable(f"Saved {path}; use it with --profile {args.save_profile}"))
    return int(any(finding.status == "fail" for finding in findings))


def _installation() -> "list[Finding]":
    from realtime_anc.tasks.checkup import Finding, check_installation
    from realtime_anc.ui.availability import why_no_window

    reason = why_no_window()
    window = Finding("Qt window", "note" if reason else "ok", reason or "can open")
    return [*check_installation(), window, Finding("log", "ok", str(log_path()))]


def _profile_path(args: argparse.Namespace) -> Path | None:
    """Return where `--save-profile` will write, after checking that it can."""
    from realtime_anc.devices.profile_file import is_path, user_folder
    from realtime_anc.files.output import check_text_output, check_writable

    if not args.save_profile:
        return None
    path = Path(args.save_profile)
    if not is_path(args.save_profile):
        user_folder().mkdir(parents=True, exist_ok=True)
        path = user_folder() / f"{args.save_profile}.toml"
    check_writable(path, args.overwrite)
    check_text_output(path)
    return path


def _print(findings: "list[Finding]") -> "list[Finding]":
    """Print the findings, and return them for the report."""
    for finding in findings:
        print(printable(f"{finding.status:5} {finding.subject:19} {finding.text}"), flush=True)
    return findings
