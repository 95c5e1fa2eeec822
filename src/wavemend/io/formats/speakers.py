"""Which loudspeaker each channel is for, as the bit mask of a WAV file. 0 says nothing."""

import re
from collections.abc import Iterable

# FFmpeg's names, from the lowest bit up.
_NAMES: tuple[str, ...] = (
    "FL",
    "FR",
    "FC",
    "LFE",
    "BL",
    "BR",
    "FLC",
    "FRC",
    "BC",
    "SL",
    "SR",
    "TC",
)
_NAMES += ("TFL", "TFC", "TFR", "TBL", "TBC", "TBR")
_BACK_PAIR, _SIDE_PAIR = 0x30, 0x600
# RFC 9639, sections 9.1.3 and 8.6.2.
_FLAC_DEFAULTS = {3: 0x7, 4: 0x33, 5: 0x607, 6: 0x60F, 7: 0x70F, 8: 0x63F}
_FLAC_FIELD = "WAVEFORMATEXTENSIBLE_CHANNEL_MASK"


def mask_of(names: Iterable[str]) -> int:
    """The mask for channels with FFmpeg's names, if they are in the order that it implies."""
    bits = [1 << _NAMES.index(name) if name in _NAMES else 0 for name in names]
    return sum(bits) if all(bits) and bits == sorted(set(bits)) else 0


def sound_alike(first: int, second: int) -> bool:
    """Whether two masks agree, given that formats call a lone surround pair side or back."""

    def plain(mask: int) -> int:
        is_side_only = mask & (_BACK_PAIR | _SIDE_PAIR) == _SIDE_PAIR
        return mask ^ _SIDE_PAIR ^ _BACK_PAIR if is_side_only else mask

    return plain(first) == plain(second)


def flac_mask(comments: bytes, channels: int) -> int:
    """The mask of a FLAC file, given the body of its comment block."""
    # Each comment follows its length, which says where the digits end.
    for found in re.finditer(rf"(?i)\0\0\0{_FLAC_FIELD}=0x".encode(), comments):
        end = found.start() + 3 + comments[found.start() - 1]
        if digits := re.fullmatch(rb"0*([0-9a-fA-F]{1,8})", comments[found.end() : end]):
            return int(digits[1], 16)
    return _FLAC_DEFAULTS.get(channels, 0)


def flac_comments(mask: int, channels: int) -> dict[str, str]:
    """The comment that a FLAC file needs for this mask, if any."""
    return {} if mask == _FLAC_DEFAULTS.get(channels, mask) else {_FLAC_FIELD: f"0x{mask:04X}"}
