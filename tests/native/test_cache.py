import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import realtime_anc


def test_an_edit_in_an_imported_file_moves_the_cache_and_another_edit_does_not(tmp_path):
    package = shutil.copytree(Path(realtime_anc.__file__).parent, tmp_path / "realtime_anc")
    code = (
        "from realtime_anc.native.cache import folder_for; print(folder_for('realtime_anc.dsp.chain').name)"
    )

    def folder_after_editing(name):
        with (package / name).open("a") as file:
            file.write("# edited\n")
        return subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path)

    first = folder_after_editing("cli/main.py")
    assert folder_after_editing("ui/theme.py") == first
    second = folder_after_editing("dsp/resample.py")
    assert len({first, second, folder_after_editing("native/memory.py")}) == 3


def test_everything_works_with_no_writable_cache(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file" / "cache"))
    code = "from realtime_anc import denoise; print(denoise([1, 2], None, 4000, band='off'))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[1. 2.]\n"


@pytest.mark.skipif(sys.platform == "win32", reason="limits the size of files with setrlimit")
@pytest.mark.parametrize("largest_file", [0, 1000])
def test_a_kernel_compiles_although_the_caches_disk_is_full(tmp_path, monkeypatch, largest_file):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    code = f"""
import resource
from realtime_anc.dsp.delay import delay
resource.setrlimit(resource.RLIMIT_FSIZE, ({largest_file}, {largest_file}))
print(delay.address > 0)"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "True\n"
