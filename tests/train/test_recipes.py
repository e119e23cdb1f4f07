"""Each recipe runs for a few steps on made data, and the shipped weights say how they were made."""

import importlib
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from realtime_anc.native.layers import METADATA, read_weights
from scripts.train.dataset import Dataset

torch = pytest.importorskip("torch", reason="training needs PyTorch: scripts/setup train")

MODELS = ("sound", "ecg", "leak", "beats r_peaks", "beats heart_sounds", "waves")


def recipe_of(model):
    package, _, kind = model.partition(" ")
    module = importlib.import_module(f"scripts.train.{package}.__main__")
    return module.RECIPES[kind] if kind else module.RECIPE


def train(command, data, output, *options):
    arguments = [
        *f"scripts.train.{command} --steps 3".split(),
        "--shared",
        data,
        "--output",
        output,
        *options,
    ]
    return subprocess.run(
        [sys.executable, "-m", *arguments], cwd=Path(__file__).parents[2], capture_output=True, text=True
    )


def metadata(path):
    with np.load(path) as stored:
        return json.loads(str(stored[METADATA]))


@pytest.mark.parametrize("command", MODELS)
def test_a_recipe_makes_weights_of_the_shipped_shape(command, made_data, tmp_path):
    done = train(command, made_data, tmp_path / "made.npz")
    assert done.returncode == 0, done.stderr
    made, wanted = read_weights(tmp_path / "made.npz"), read_weights(recipe_of(command).shipped)
    assert {name: array.shape for name, array in made.items()} == {n: a.shape for n, a in wanted.items()}
    assert all(np.isfinite(array).all() for array in made.values())
    assert (
        metadata(tmp_path / "made.npz")["recipe"] == f"python -m scripts.train.{command} --steps 3 --seed 0"
    )


def test_the_seed_alone_decides_the_weights(made_data, tmp_path):
    for name, seed in (("a", "1"), ("b", "1"), ("c", "2")):
        train("leak", made_data, tmp_path / f"{name}.npz", "--seed", seed)
    a, b, c = (read_weights(tmp_path / f"{name}.npz")["encoder.weight"] for name in "abc")
    assert np.array_equal(a, b) and not np.array_equal(a, c)


def test_an_interrupted_run_goes_on_and_says_so(made_data, tmp_path):
    def save_and_stop(*arguments, save=torch.save):
        save(*arguments)
        raise KeyboardInterrupt

    output = tmp_path / "made.npz"
    arguments = ["--steps", "3", "--shared", str(made_data), "--output", str(output)]
    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("scripts.train.fitting._REPORT_EVERY", 2)
        patch.setattr(
            "scripts.train.leak.__main__.set_up", lambda _: (Dataset(made_data), np.random.default_rng(0))
        )
        patch.setattr(torch, "save", save_and_stop)
        patch.setattr(sys, "argv", ["leak", *arguments])
        importlib.import_module("scripts.train.leak.__main__").main()
    assert not output.exists() and not train("leak", made_data, output, "--resume").returncode
    assert metadata(output)["resumed_at"] == [2] and list(tmp_path.iterdir()) == [output]


def test_missing_recordings_are_named_in_one_line(tmp_path):
    done = train("sound", tmp_path, tmp_path / "made.npz")
    assert done.returncode and done.stderr.count("\n") == 1 and "corpus/learn/heart" in done.stderr


@pytest.mark.parametrize("model", MODELS)
def test_shipped_weights_come_from_the_present_recipe_and_the_learn_folders(model):
    recipe = recipe_of(model)
    facts = metadata(recipe.shipped)
    assert facts["version"] == recipe.version
    assert facts["recipe"] == f"python -m {recipe.command} --steps {recipe.steps} --seed 0"
    assert facts["data"] and all("/learn/" in name or name.startswith("data/ecg/") for name in facts["data"])
