import os
from pathlib import Path

import pytest
from hypothesis import settings

from scripts.bench.support.targets import SHARED

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # on busy cores, its threads make small products very slow
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    for item in items:
        if item.get_closest_marker("on_server_clock"):
            item.add_marker(pytest.mark.flaky(reruns=2))


@pytest.fixture(scope="session")
def shared():
    """The data folder of docs/design/benchmarks.md."""
    return part_of_shared("data").parent


@pytest.fixture(scope="session")
def corpus():
    return part_of_shared("corpus")


@pytest.fixture(scope="session")
def field_recordings():
    return part_of_shared("field") / "check"


@pytest.fixture(scope="session")
def faults():
    return part_of_shared("faults")


@pytest.fixture(scope="session")
def released():
    return Path(__file__).parent / "released"


def part_of_shared(name):
    if not (SHARED / name).is_dir():
        pytest.skip(
            f"the data folder has no {name}/; see docs/design/benchmarks.md, and set REALTIME_ANC_SHARED"
        )
    return SHARED / name


@pytest.fixture(autouse=True)
def config_folder(tmp_path_factory, monkeypatch):
    """No test reads or writes the user's own profiles and settings."""
    folder = tmp_path_factory.mktemp("config")
    monkeypatch.setenv("XDG_CONFIG_HOME", str(folder))
    monkeypatch.setenv("XDG_DATA_HOME", str(folder / "realtime-anc"))  # and the bin
    monkeypatch.setenv("XDG_STATE_HOME", str(folder))
    monkeypatch.setattr("platformdirs.user_log_path", lambda name, *_: folder / name / "log")
    monkeypatch.setattr("platformdirs.user_config_path", lambda name, *_: folder / name)
    monkeypatch.setattr("platformdirs.user_data_path", lambda name, *_: folder / "data" / name)
    monkeypatch.setattr("realtime_anc.tasks.ledger._root", lambda: folder / "batches")
    return folder / "realtime-anc"


@pytest.fixture(autouse=True)
def compiling_in_this_process(monkeypatch):
    """No test's outcome depends on the compile cache. Tests of a first start run a process of their own."""
    monkeypatch.setattr("realtime_anc.session.preparation._is_compiled", lambda *_: True)
    monkeypatch.setattr("realtime_anc.tasks.warm_up.warm_up_in_background", lambda: None)


@pytest.fixture
def board(tmp_path, monkeypatch):
    from realtime_anc.cli.main import main  # NumPy must load after the setting above
    from tests.boards import Board

    if not hasattr(os, "openpty"):
        pytest.skip("this system has no pseudo-terminals")
    monkeypatch.chdir(tmp_path)
    # Compile first: a board here runs for seconds only.
    main(["live", "--device", "virtual", "--mode", "ecg", "--duration", "0.01", "--headless"])
    boards = []
    yield lambda lines: boards.append(Board(lines)) or boards[-1]
    for each in boards:
        each.unplugged.set()
        each.thread.join()
        os.close(each.slave)
