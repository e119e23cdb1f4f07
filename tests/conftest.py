import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

SHARED = Path(os.environ.get("REALTIME_ANC_SHARED", Path(__file__).parents[2] / "shared"))


@pytest.fixture(scope="session")
def shared():
    """The folder of real recordings (`data`, `formats`) and the scoreboard (`bench`)."""
    if not (SHARED / "data").is_dir():
        pytest.skip(
            "the real recordings are not beside the checkout; set REALTIME_ANC_SHARED to their folder"
        )
    return SHARED


@pytest.fixture(autouse=True)
def config_folder(tmp_path_factory, monkeypatch):
    """No test reads or writes the user's own profiles and settings."""
    folder = tmp_path_factory.mktemp("config")
    monkeypatch.setenv("XDG_CONFIG_HOME", str(folder))
    monkeypatch.setattr("platformdirs.user_config_path", lambda name, *_: folder / name)
    return folder / "realtime-anc"
