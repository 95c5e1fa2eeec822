import torch

from wavemend.dsp.slices import cut, replace_hole
from wavemend.spans import Span


def test_a_cut_runs_past_either_end():
    signal = torch.tensor([1, 2, 3])
    assert cut(signal, Span(-2, 4), beyond=9).tolist() == [9, 9, 1, 2, 3, 9]
    assert cut(signal, Span(5, 7)).tolist() == [0, 0]


def test_a_hole_is_replaced_in_every_row():
    rows = replace_hole(torch.zeros(2, 4), Span(1, 3), torch.ones(2, 2))
    assert rows.tolist() == [[0, 1, 1, 0]] * 2
