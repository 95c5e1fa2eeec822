import copy

import torch
from torch import nn

from wavemend.training.muon import MuonWithAdam


def step(layer, *optimizers):
    layer.zero_grad()
    layer(torch.linspace(-1, 1, 64 * 32).view(64, 32).sin()).sin().square().sum().backward()
    for optimizer in optimizers:
        optimizer.step()


def test_it_steps_as_the_two_optimisers_do_and_resumes_from_its_state():
    ours = nn.Linear(32, 32)
    theirs = copy.deepcopy(ours)
    muon = torch.optim.Muon([theirs.weight], 0.01, 0.03, adjust_lr_fn="match_rms_adamw")
    adam = torch.optim.Adam([theirs.bias], 0.01)
    state = MuonWithAdam(ours.parameters(), lr=0.01).state_dict()
    for _ in range(3):
        optimizer = MuonWithAdam(ours.parameters(), lr=5.0)
        optimizer.load_state_dict(state)
        step(ours, optimizer)
        step(theirs, muon, adam)
        state = optimizer.state_dict()
    torch.testing.assert_close(ours.state_dict(), theirs.state_dict())
