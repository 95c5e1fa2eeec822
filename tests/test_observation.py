import torch

from wavemend.observation import Observation


def test_what_lay_in_a_gap_is_gone_before_any_method_sees_it():
    audio = torch.tensor([[1, torch.nan, torch.inf, 2, 3]])
    assert Observation.with_gaps(audio, 8000, [(1, 4)]).audio.tolist() == [[1, 0, 0, 0, 3]]
    assert audio[0, 3] == 2
