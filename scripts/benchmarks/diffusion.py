"""Time one guided evaluation of the paper's model against a bare convolution, and the CQT against
an FFT.

The weights are random. Each mode runs in a process of its own, to measure its peak memory.
"""

import argparse
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from typing import Any

import torch
import torch.nn.functional as F
from omegaconf import OmegaConf

from wavemend.diffusion.allocator import allow_allocator_tuning, reuse_freed_memory
from wavemend.diffusion.precision import has_bfloat16
from wavemend.dsp.cqt import CQT
from wavemend.methods.registry import build
from wavemend.resources import CONF_DIR

# The convolutions and products of a forward pass, and as many for the gradient to the input.
EVALUATION_FLOPS = 3.18e12
MODES = {
    "float32": {"precision": "float32", "save_memory": False},
    "bfloat16": {"precision": "bfloat16", "save_memory": False},
    "save_memory": {"precision": "float32", "save_memory": True},
}

Clock = Callable[[], float]


def best_seconds(function: Callable[[], object], repeats: int, clock: Clock) -> float:
    def seconds() -> float:
        start = clock()
        function()
        return clock() - start

    return min(seconds() for _ in range(repeats))


def paper_model() -> Any:
    return OmegaConf.load(CONF_DIR / "model" / "paper.yaml")


def convolution_rate(clock: Clock) -> float:
    """FLOP a second of a 128-channel 5×3 convolution, in its best layout, size and trial."""
    rates = []
    for layout in (torch.contiguous_format, torch.channels_last):
        weight = torch.randn(128, 128, 5, 3).contiguous(memory_format=layout)
        for bins, frames in ((384, 64), (320, 128)):  # The model's two levels of that width.
            features = torch.randn(1, 128, bins, frames).contiguous(memory_format=layout)
            seconds = best_seconds(partial(F.conv2d, features, weight, padding=(2, 1)), 5, clock)
            rates.append(2 * weight.numel() * bins * frames / seconds)
    return max(rates)


def guided_evaluation(modes: dict[str, Any], repeats: int, clock: Clock) -> tuple[float, float]:
    """Its seconds, and the peak bytes of this process."""
    torch.manual_seed(0)
    model = build(paper_model()).frozen().set_modes(**modes)
    for name, parameter in model.named_parameters():
        if name.endswith("gate.bias"):  # Shut gates would send only zeros backward.
            parameter.normal_()
    noisy = (0.1 * torch.randn(1, model.length)).requires_grad_()

    def evaluate() -> None:
        (gradient,) = torch.autograd.grad(model(noisy, torch.tensor([0.1])).norm(), noisy)
        if not gradient.isfinite().all():
            raise ArithmeticError("the gradient is not finite")

    seconds = best_seconds(evaluate, repeats, clock)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, peak * (1 if sys.platform == "darwin" else 1024)


def report_transform(clock: Clock) -> None:
    model = paper_model()
    cqt, signal = CQT(len(model.widths), model.bins_per_octave), torch.randn(1, model.length)
    ours = best_seconds(lambda: cqt.synthesise(cqt.analyse(signal), model.length), 30, clock)
    bare = best_seconds(lambda: torch.fft.irfft(torch.fft.rfft(signal)), 30, clock)
    print(f"CQT round trip: {1000 * ours:.1f} ms, {ours / bare:.1f} times an rfft and irfft")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--modes", nargs="+", choices=MODES, default=list(MODES))
    parser.add_argument("--repeats", type=int, default=2, help="the fastest counts")
    parser.add_argument("--compile", action="store_true", help="use torch.compile in every mode")
    parser.add_argument(
        "--cpu-time", action="store_true", help="for a busy machine, with OMP_NUM_THREADS=1"
    )
    options = parser.parse_args()
    clock = time.process_time if options.cpu_time else time.perf_counter
    native = "native" if has_bfloat16(torch.device("cpu")) else "emulated"
    print(f"torch {torch.__version__}, threads: {torch.get_num_threads()}, bfloat16: {native}")
    allow_allocator_tuning()
    reuse_freed_memory()  # The network has this advantage, so its peers get it too.
    report_transform(clock)

    results, rates = {}, [convolution_rate(clock)]
    for name in options.modes:
        modes = MODES[name] | {"compile": options.compile}
        with ProcessPoolExecutor(1, get_context("spawn"), allow_allocator_tuning) as child:
            results[name] = child.submit(guided_evaluation, modes, options.repeats, clock).result()
        rates.append(convolution_rate(clock))
    bare = max(rates)
    print(f"bare float32 convolution: {bare / 1e9:.0f} GFLOP/s, the best of all trials")
    print(f"{'guided evaluation':18}{'seconds':>9}{'GFLOP/s':>9}{'of bare':>9}{'peak GB':>9}")
    for name, (seconds, peak) in results.items():
        rate = EVALUATION_FLOPS / seconds
        print(f"{name:18}{seconds:9.1f}{rate / 1e9:9.0f}{rate / bare:9.0%}{peak / 1e9:9.1f}")


if __name__ == "__main__":
    main()
