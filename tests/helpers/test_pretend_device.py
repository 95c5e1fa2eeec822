import numpy as np
import pytest
import torch
from pretend_device import ELSEWHERE, WrongDeviceError, pretend_device


@pytest.mark.parametrize(
    ("wrong", "right"),
    [
        (lambda x: x + torch.ones(3), lambda x: x + torch.ones(3, device=x.device)),
        (lambda x: x * torch.from_numpy(np.ones(3)), lambda x: x * x.new_tensor(np.ones(3))),
        (lambda x: x[1:].numpy(), lambda x: x[1:].cpu().numpy()),
        (lambda x: torch.nn.Linear(3, 1)(x), lambda x: torch.nn.Linear(3, 1).to(x.device)(x)),
        (
            lambda x: torch.randn(3, generator=torch.Generator(), device=x.device),
            lambda x: x + torch.randn(3, generator=torch.Generator()).to(x),
        ),
    ],
)
def test_it_refuses_what_a_gpu_would(wrong, right):
    with pretend_device():
        moved = torch.ones(3).to(ELSEWHERE)
        right(moved)
        with pytest.raises(WrongDeviceError):
            wrong(moved)
