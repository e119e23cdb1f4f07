import json
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.image import imread

from realtime_anc.cli.main import main
from realtime_anc.engine.stream import Stream
from realtime_anc.engine.worker import TIMING_BIN_S
from realtime_anc.tasks.latency import block_percentiles_ms, recommend

VIRTUAL = ["latency", "--device", "virtual", "--duration", "1.2", "--max-cpu", "100"]


def test_a_sweep_measures_each_setting_and_recommends_the_smallest_safe_one(tmp_path, capsys):
    report, plot = tmp_path / "l.json", tmp_path / "l.png"
    options = ["--block-sizes", "2048,4096", "--algorithms", "auto,nlms", "--max-latency-ms", "60"]
    assert main([*VIRTUAL, *options, "--report", str(report), "--plot", str(plot)]) == 0
    found = json.loads(report.read_text())
    assert [run["latency_ms"] for run in found["runs"]] == pytest.approx([2192 / 48, 4240 / 48] * 2)
    assert [bool(run["warnings"]) for run in found["runs"]] == [False, True] * 2
    safe = [{name: run[name] for name in ("block_size", "algorithm")} for run in found["runs"] if run["safe"]]
    assert found["recommended"] == next(iter(safe), None)  # a busy machine may make any run unsafe
    assert ("--block-size 2048 --algorithm" in capsys.readouterr().out) == bool(safe)
    assert imread(plot).std() > 0.05


def test_the_smallest_safe_block_of_the_first_algorithm_that_has_one_is_recommended():
    tried = [("auto", 512, True), ("auto", 256, True), ("auto", 64, False), ("nlms", 32, True)]
    runs = [
        SimpleNamespace(algorithm=name, block_size=size, is_safe=is_safe) for name, size, is_safe in tried
    ]
    assert (recommend(runs), recommend(runs[2:]), recommend(runs[2:3])) == (runs[1], runs[3], None)


def test_it_measures_and_does_not_add_up(monkeypatch, capsys):
    """A block of delay that the stream does not know of must still be found."""
    build = Stream._build_shared

    def with_hidden_delay(stream, *arguments):
        build(stream, *arguments)
        stream._output.write(np.zeros(480, "f4"))

    monkeypatch.setattr(Stream, "_build_shared", with_hidden_delay)
    assert main([*VIRTUAL, "--block-size", "480", "--max-latency-ms", "20"]) == 1
    said = capsys.readouterr()
    assert "23.00 ms  measured" in said.out and "latency-over-budget" in said.err


def test_the_cpu_budget_fails_the_run(capsys):
    assert main([*VIRTUAL, "--max-cpu", "0.001%"]) == 1
    assert "cpu-over-budget" in capsys.readouterr().err


def test_percentiles_agree_with_numpy():
    times = np.random.default_rng(0).lognormal(-9, 0.7, 50_000)
    counts = np.bincount((times / TIMING_BIN_S).astype(int), minlength=16_384)
    found = list(block_percentiles_ms(counts, times.max()).values())
    assert found == pytest.approx(1000 * np.percentile(times, [50, 99, 99.9, 100]), abs=0.005)
