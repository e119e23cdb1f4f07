"""The manual's examples run as printed.

`python` and `toml` blocks are run or loaded, and so are the commands in `sh` blocks. Those in `console`
blocks need hardware or the user's files, so they are only parsed.
"""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from realtime_anc.analysis.observer import NOISE_LEFT
from realtime_anc.cli.main import build_parser, main
from realtime_anc.devices.profile_file import load_profile

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/**/*.md"))]


def commands_in(block):
    for line in block.replace("\\\n", " ").splitlines():
        words = (
            shlex.split(line.removeprefix("$ "), comments=True)
            if "realtime-anc" in line or "scripts/run" in line
            else []
        )
        if words and words[0] in ("realtime-anc", "scripts/run"):
            yield words[1:]


def anchors_in(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_lead_somewhere(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text("utf-8"), {}
    for language, block in re.findall(r"^```(\w*)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if language == "python":
            exec(block, names)
        elif language == "toml":
            Path("example.toml").write_text(block, "utf-8")
            assert load_profile("example.toml").name == "example"
        for arguments in commands_in(block):
            assert main(arguments) == 0 if language == "sh" else build_parser().parse_args(arguments).run
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        assert not anchor or anchor in anchors_in(linked), f"{target}#{anchor}"


@pytest.mark.on_server_clock
def test_the_walkthrough_cancels_noise_in_real_time():
    said = subprocess.check_output([sys.executable, ROOT / "docs/design/walkthrough.py"], text=True, cwd=ROOT)
    assert float(said.split()[0]) > 6 and said.endswith("64 ms later\n")


def test_every_warning_code_is_explained():
    sources = "".join(path.read_text("utf-8") for path in ROOT.glob("realtime_anc/**/*.py"))
    codes = set(re.findall(r"(?:Notice|\.warn)\(\s*\"([a-z-]+)\"", sources))
    codes.add(NOISE_LEFT)
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    assert len(codes) > 10 and not {code for code in codes if f"`{code}`" not in manual}


def test_every_option_is_explained():
    sources = "".join(path.read_text("utf-8") for path in ROOT.glob("realtime_anc/cli/*.py"))
    options = set(re.findall(r'"(--[a-z][a-z-]+)",', sources))
    explained = set(re.findall(r"--[a-z-]+", "".join(page.read_text("utf-8") for page in PAGES)))
    assert len(options) > 50 and not options - explained
