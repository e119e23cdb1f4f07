import pytest

from realtime_anc.cli.main import main
from realtime_anc.filters.registry import ALGORITHMS


@pytest.mark.parametrize(
    "arguments",
    ["", "--rate 1000", "--rate 15799", "--mode ecg --rate 100", "--mode ecg --rate 2000"],
)
def test_lists_every_algorithm_with_valid_defaults_at_the_extreme_rates(arguments, capsys):
    assert main(["algorithms", *arguments.split()]) == 0
    assert set(ALGORITHMS) <= {line.partition(" ")[0] for line in capsys.readouterr().out.splitlines()}


def test_a_named_algorithm_is_described_in_full(capsys):
    assert main(["algorithms", "nlms", "--rate", "4000"]) == 0
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert "mu=0.05 step size (0 to 2)" in lines


def test_a_slip_gets_a_suggestion(capsys):
    assert main(["algorithms", "qrdrls"]) == 2
    assert "did you mean 'qrd-rls'" in capsys.readouterr().err
