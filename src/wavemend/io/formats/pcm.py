"""Uncompressed samples: between interleaved bytes and floats whose full scale is 1."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np

Kind = Literal["signed", "unsigned", "float", "ulaw", "alaw"]
ByteOrder = Literal["<", ">"]


@dataclass(frozen=True)
class Encoding:
    """How a sample is stored: in `width` bytes, of which the top `bits` bits count."""

    kind: Kind
    width: int
    bits: int
    order: ByteOrder = "<"

    @property
    def is_companded(self) -> bool:
        return self.kind in ("ulaw", "alaw")

    @property
    def step(self) -> float:
        """The smallest distance between two levels; 0 for float."""
        if self.is_companded:
            return float(np.diff(np.unique(_g711_levels(self.kind))).min())
        return 0.0 if self.kind == "float" else 2.0 ** (1 - self.bits)

    @property
    def ceiling(self) -> float:
        """The largest magnitude that both signs can reach."""
        if self.is_companded:
            return float(_g711_levels(self.kind).max())
        return math.inf if self.kind == "float" else 1 - self.step

    def decode(self, raw: bytes, channels: int) -> np.ndarray:
        """Interleaved bytes to float64 (channels, n), exactly."""
        if self.kind == "float":
            values, scale = np.frombuffer(raw, f"{self.order}f{self.width}"), 1.0
        elif self.is_companded:
            values, scale = _g711_levels(self.kind)[np.frombuffer(raw, np.uint8)], 1.0
        elif self.kind == "unsigned":
            values, scale = np.frombuffer(raw, np.uint8) - 128.0, 2.0**-7
        elif self.width == 3:
            return self._decode_triples(raw, channels)
        else:
            values = np.frombuffer(raw, f"{self.order}i{self.width}")
            scale = 2.0 ** (1 - 8 * self.width)
        with np.errstate(invalid="ignore"):  # signalling NaNs
            samples = values.reshape(-1, channels).T.astype(np.float64, order="C")
            samples *= scale
        return samples

    def _decode_triples(self, raw: bytes, channels: int) -> np.ndarray:
        # Overlapping words, each with a neighbour's byte at its low end, which is shifted out.
        padded = b"\0" + raw if self.order == "<" else raw + b"\0"
        shape = (channels, len(raw) // (3 * channels))
        words = np.ndarray(shape, f"{self.order}i4", padded, strides=(3, 3 * channels))
        samples = np.right_shift(words, 8, out=np.empty(shape))
        samples *= 2.0**-23
        return samples


def signed(bits: int, order: ByteOrder = "<") -> Encoding:
    return Encoding("signed", math.ceil(bits / 8), bits, order)


def floating(bits: int, order: ByteOrder = "<") -> Encoding:
    return Encoding("float", bits // 8, bits, order)


class Quantiser:
    """Rounds samples to an encoding's nearest level, counting those it cannot hold."""

    def __init__(self, encoding: Encoding) -> None:
        self.encoding = encoding
        self._saturated = 0
        self._undefined = 0

    @property
    def warnings(self) -> list[str]:
        found = []
        if self._saturated:
            found.append(
                f"{self._saturated:,} samples went past full scale and were clipped. "
                "Float output would hold them."
            )
        if self._undefined:
            found.append(f"{self._undefined:,} samples were not numbers and were written as 0.")
        return found

    def to_int32(self, samples: np.ndarray) -> np.ndarray:
        """Floats (channels, n) to left-justified integers (n, channels)."""
        step = self.encoding.step
        levels = self._saturate(samples, -1.0, 1 - step, slack=step / 2) / step
        words = np.empty(levels.shape[::-1], np.int32)
        np.rint(levels, out=words.T, casting="unsafe")
        words <<= 32 - self.encoding.bits
        return words

    def to_bytes(self, samples: np.ndarray) -> bytes:
        """Floats (channels, n) to interleaved bytes."""
        encoding = self.encoding
        order, width = encoding.order, encoding.width
        if encoding.kind == "float":
            with np.errstate(over="ignore", invalid="ignore"):
                return samples.T.astype(f"{order}f{width}", order="C").tobytes()
        if encoding.is_companded:
            return self._to_g711(samples).T.tobytes()
        words = self.to_int32(samples)
        if encoding.kind == "unsigned":
            return ((words >> 24) + 128).astype(np.uint8).tobytes()
        if width != 3:
            return (words >> (32 - 8 * width)).astype(f"{order}i{width}").tobytes()
        octets = words.astype(f"{order}i4", copy=False).view(np.uint8).reshape(-1, 4)
        kept = octets[:, 1:] if order == "<" else octets[:, :3]
        return np.stack(list(kept.T), axis=1).tobytes()  # far quicker by column than by row

    def _to_g711(self, samples: np.ndarray) -> np.ndarray:
        levels, codes = np.unique(_g711_levels(self.encoding.kind), return_index=True)
        held = self._saturate(samples, levels[0], levels[-1], slack=1 - levels[-1])
        return codes[np.searchsorted((levels[1:] + levels[:-1]) / 2, held)].astype(np.uint8)

    def _saturate(self, samples: np.ndarray, low: float, high: float, slack: float) -> np.ndarray:
        """Limit to [low, high]; an excess within `slack` is mere rounding."""
        if samples.size == 0 or (low <= samples.min() and samples.max() <= high):
            return samples
        self._undefined += int(np.isnan(samples).sum())
        self._saturated += int(((samples < low - slack) | (samples > high + slack)).sum())
        return np.nan_to_num(samples.clip(low, high))


@cache
def _g711_levels(kind: Kind) -> np.ndarray:
    """The value of each of the 256 codes of ITU-T G.711."""
    code = np.arange(256) ^ (0xFF if kind == "ulaw" else 0x55)
    high_bit, exponent, mantissa = code >> 7, (code >> 4) & 7, code & 15
    if kind == "ulaw":
        return (1 - 2 * high_bit) * (((8 * mantissa + 132) << exponent) - 132) / 32768
    magnitude = np.where(exponent, ((16 * mantissa + 264) << exponent) // 2, 16 * mantissa + 8)
    return (2 * high_bit - 1) * magnitude / 32768
