import pytest

from realtime_anc.errors import InputError
from realtime_anc.files.channels import choose_channels


@pytest.mark.parametrize(
    ("names", "options", "chosen"),
    [
        ("a,b,c", {}, (0, 1)),
        ("a,b,c", {"primary": "2"}, (1, 0)),
        ("a,b", {"reference": ["1"]}, (1, 0)),
        ("a,b,c", {"primary": " C", "reference": ["b", "1", "2"]}, (2, 1, 0)),
        ("a,b", {"reference": ["None"]}, (0,)),
        ("Ambient,Chest", {}, (1, 0)),
        ("ECG,PCG", {}, (1,)),
        ("PCG,ECG", {"ecg": True}, (1,)),
        ("chest,cleaned", {}, (0,)),
        ("a,b", {"ecg": True}, (0,)),
        ("Resp,II,V5", {"ecg": True}, (1,)),
        ("Fp1,ECG-Ref,ECG2", {"ecg": True}, (1,)),
        ("ecg,ecg_reference,reference ECG", {"ecg": True}, (0,)),
        ("ref1,ecg,noise_ref,strain reference", {"ecg": True}, (1, 0, 2, 3)),
        ("ECG I,ECG II", {"ecg": True, "primary": "ii"}, (1,)),
    ],
)
def test_choices(names, options, chosen):
    assert choose_channels(names.split(","), **options) == chosen


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"primary": "0"}, r"no channel '0'; choose from 1 \(a\)"),
        ({"primary": "z"}, "no channel 'z'"),
        ({"primary": "b"}, "choose 2 or 3"),
        ({"primary": "1", "reference": ["a"]}, "its own reference"),
        ({"reference": ["none", "2"]}, "one or the other"),
        ({"reference": [*"23456789", "10"]}, "limit of 8"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        choose_channels(list("abbdefghij"), **options)
