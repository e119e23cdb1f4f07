"""Each private name of numba that we lean on, and the fallback that does without them."""

import subprocess
import sys
import tomllib
from pkgutil import resolve_name

import numba
import numpy as np
import pytest
from packaging.requirements import Requirement

# A method that we override counts too: after a rename, ours would silently never be called.
PRIVATE_NAMES = [
    "caching:FunctionCache._load_overload",
    "caching:FunctionCache.flush",
    "caching:FunctionCache.load_overload",
    "caching:FunctionCache.save_overload",
    "caching:IndexDataCacheFile._data_path",
    "caching:IndexDataCacheFile._dump",
    "caching:IndexDataCacheFile._load_data",
    "ccallback:CFunc.compile",
    "codegen:JITCodeLibrary._finalize_final_module",
    "codegen:JITCodeLibrary._finalized",
    "codegen:JITCodeLibrary._optimize_final_module",
    "codegen:JITCodeLibrary._optimize_functions",
    "codegen:JITCodeLibrary.codegen",
    "compiler:Compiler",
    "cpu:CPUTargetOptions._nrt",
    "cpu:CPUTargetOptions.no_cfunc_wrapper",
    "cpu:CPUTargetOptions.no_cpython_wrapper",
    "sigutils:normalize_signature",
]
DELAY_AND_RAISE_A_RAMP = """
import sys
import numba
import numpy as np

if "newer" in sys.argv:
    numba.version_info = numba.version_info._replace(short=(99, 0))
from realtime_anc.dsp.auto_level import FixedLevel
from realtime_anc.dsp.delay import delay_stage
from realtime_anc.native.jit import only_from_cache

ramp = np.linspace(0, 0.05, 50)
stage = delay_stage(3)
if "cached" in sys.argv:
    with only_from_cache():
        stage.kernel.compile()
print(*FixedLevel(4000, 4.0).process(stage.run(ramp, ramp)))
print("realtime_anc.native.numba_internals" in sys.modules)
"""


def does_nothing():
    pass


@pytest.mark.parametrize("name", PRIVATE_NAMES)
def test_numba_has_the_private_name(name):
    resolve_name(f"numba.core.{name}")


def test_numbas_objects_have_the_private_attributes(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    cache = numba.njit(cache=True)(does_nothing)._cache
    assert type(cache._cache_file) is resolve_name("numba.core.caching:IndexDataCacheFile")
    cfunc = numba.cfunc("void()")(does_nothing)
    assert cfunc._cache and cfunc._library._codegen._data_layout


def test_the_cap_allows_the_newest_tested_release_and_no_later_one(pytestconfig):
    major, minor = resolve_name("realtime_anc.native.jit:NEWEST_TESTED_NUMBA")
    project = tomllib.loads((pytestconfig.rootpath / "pyproject.toml").read_text("utf-8"))["project"]
    needs = map(Requirement, project["dependencies"])
    (allowed,) = (each.specifier for each in needs if each.name == "numba" and not each.marker)
    assert f"{major}.{minor}.9" in allowed and f"{major}.{minor + 1}.0" not in allowed


def test_a_newer_numba_gives_the_same_samples_without_private_names_and_caches_them(tmp_path, monkeypatch):
    def run(*words):
        said = subprocess.check_output([sys.executable, "-c", DELAY_AND_RAISE_A_RAMP, *words], text=True)
        samples, uses_internals = said.splitlines()
        return np.array(samples.split(), float), uses_internals

    usual, _ = run()
    assert usual.max() > 0.15
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    for words in (["newer"], ["newer", "cached"]):
        samples, uses_internals = run(*words)
        assert samples == pytest.approx(usual) and uses_internals == "False"
