"""Dividing the items of a run among processes and nodes."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

import torch

from wavemend.errors import WavemendError

# A process that is done waits for the slowest, which may be hours behind.
_BARRIER_TIMEOUT = timedelta(days=7)


@dataclass(frozen=True)
class Shard:
    """This process's place in a job. `folder` is the first process's, and all write to it."""

    folder: Path
    device: torch.device
    rank: int = 0
    size: int = 1
    barrier: Callable[[], None] = lambda: None


def launch(folder: Path, device: torch.device, *, devices: int, nodes: int) -> Shard:
    """Start the other processes with Lightning Fabric, or join those of SLURM or torchrun."""
    if not all(isinstance(count, int) and count > 0 for count in (devices, nodes)):
        raise WavemendError(f"devices and nodes must be 1 or more, not {devices!r} and {nodes!r}")
    if devices * nodes == 1:
        return Shard(folder, device)
    if device.type == "cuda" and (device.index is not None or devices > torch.cuda.device_count()):
        raise WavemendError(
            f"devices={devices} needs that many GPUs and device=auto or cuda; or add device=cpu"
        )
    # Lightning takes seconds to import, which one process need not pay.
    from lightning.fabric import Fabric
    from lightning.fabric.strategies import DDPStrategy

    strategy = DDPStrategy(timeout=_BARRIER_TIMEOUT)
    fabric = Fabric(accelerator=device.type, strategy=strategy, devices=devices, num_nodes=nodes)
    fabric.launch()
    shared = Path(fabric.broadcast(str(folder.resolve())))
    return Shard(shared, fabric.device, fabric.global_rank, fabric.world_size, fabric.barrier)
