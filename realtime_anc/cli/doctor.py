"""Check the installation and, given --device or --profile, the rig.

It listens for a few seconds and plays nothing. Hold the chestpiece on a chest, and have someone talk.
"""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from realtime_anc.cli import options
from realtime_anc.cli.console import announcing_waits, printable, say
from realtime_anc.cli.log import log_path
from realtime_anc.settings import check_range

if TYPE_CHECKING:
    from realtime_anc.tasks.checkup import Finding


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_input_options(parser, files=False)
    options.add_device_options(parser, has_input=True)
    options.add_mode_option(parser)
    parser.add_argument("--duration", type=options.seconds, default=6, metavar="S", help="default: 6")
    parser.add_argument(
        "--save-profile", metavar="NAME", help="save what was found, by name or to a .toml path"
    )
    options.add_overwrite_option(parser)


def run(args: argparse.Namespace) -> int:
    from realtime_anc.devices.profile_file import save_profile
    from realtime_anc.tasks.checkup import LONGEST_LISTEN_S, Finding, check_installation, check_rig
    from realtime_anc.ui.availability import why_no_window

    check_range("--duration", args.duration, 1, LONGEST_LISTEN_S)
    profile, path = options.profile_from(args), _profile_path(args)
    reason = why_no_window()
    findings = [*check_installation(), Finding("Qt window", "note" if reason else "ok", reason or "can open")]
    findings.append(Finding("log", "ok", str(log_path())))
    _print(findings)
    if args.device or args.profile or path:
        say(f"Listening for {args.duration:g} s...")
        with announcing_waits():
            heard, fitted = check_rig(profile, args.duration)
        _print(heard)
        findings += heard
        if path:
            save_profile(fitted, path)
            print(printable(f"Saved {path}; use it with --profile {args.save_profile}"))
    return int(any(finding.status == "fail" for finding in findings))


def _profile_path(args: argparse.Namespace) -> Path | None:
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


def _print(findings: "list[Finding]") -> None:
    for finding in findings:
        print(printable(f"{finding.status:5} {finding.subject:19} {finding.text}"), flush=True)
