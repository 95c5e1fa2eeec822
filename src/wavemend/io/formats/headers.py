"""The chunks that describe the audio: WAV's `fmt ` and AIFF's `COMM`."""

import math
import struct
from typing import NamedTuple

from wavemend.io.formats.pcm import ByteOrder, Encoding, floating, signed

WAVE_TAGS = {"signed": 1, "unsigned": 1, "float": 3, "alaw": 6, "ulaw": 7}
EXTENSIBLE = 0xFFFE
GUID_TAIL = bytes.fromhex("800000aa00389b71")
AIFC_ENCODINGS = {
    b"fl32": floating(32, ">"),
    b"fl64": floating(64, ">"),
    b"in24": signed(24, ">"),
    b"in32": signed(32, ">"),
    b"42ni": signed(24),
    b"42n1": signed(24),  # libsndfile's spelling
    b"23ni": signed(32),
    b"raw ": Encoding("unsigned", 1, 8),
    b"ulaw": Encoding("ulaw", 1, 8),
    b"alaw": Encoding("alaw", 1, 8),
}
EXTENDED_BIAS = 16383  # of the exponent of the 80-bit float in which AIFF gives its rate


class Header(NamedTuple):
    """`encoding` is None for compressed audio; `speakers` is WAV's channel mask."""

    rate: int
    channels: int
    encoding: Encoding | None
    speakers: int = 0


def parse_fmt(body: bytes, order: ByteOrder) -> Header:
    tag, channels, rate, _, frame_size, bits = struct.unpack_from(f"{order}HHIIHH", body)
    width, speakers = math.ceil(bits / 8), 0
    if channels and frame_size % channels == 0:
        width = max(width, frame_size // channels)
    if tag == EXTENSIBLE:
        valid_bits, speakers, tag = struct.unpack_from(f"{order}HII", body, 18)
        bits = valid_bits if 0 < valid_bits < bits else bits
    encoding = None
    if tag == WAVE_TAGS["signed"] and bits and width <= 4:
        encoding = Encoding("signed" if width > 1 else "unsigned", width, bits, order)
    elif tag == WAVE_TAGS["float"] and width in (4, 8):
        encoding = floating(8 * width, order)
    elif tag in (WAVE_TAGS["alaw"], WAVE_TAGS["ulaw"]) and width == 1:
        encoding = Encoding("alaw" if tag == WAVE_TAGS["alaw"] else "ulaw", 1, 8, order)
    return Header(rate, channels, encoding, speakers)


def build_fmt(rate: int, channels: int, encoding: Encoding, speakers: int) -> bytes:
    order, tag, bits = encoding.order, WAVE_TAGS[encoding.kind], 8 * encoding.width
    frame_size = channels * encoding.width
    shape = struct.pack(f"{order}HIIHH", channels, rate, rate * frame_size, frame_size, bits)
    if channels > 2 or speakers:
        extension = struct.pack(f"{order}HHIIHH", 22, encoding.bits, speakers, tag, 0, 0x10)
        return struct.pack(f"{order}H", EXTENSIBLE) + shape + extension + GUID_TAIL
    return struct.pack(f"{order}H", tag) + shape + bytes(0 if tag == WAVE_TAGS["signed"] else 2)


def parse_comm(body: bytes, form: bytes) -> Header:
    channels, _, bits, exponent, mantissa = struct.unpack_from(">HIHHQ", body)
    rate = round(math.ldexp(mantissa, min(exponent - EXTENDED_BIAS, 40) - 63))
    compression = body[18:22].lower() if form == b"AIFC" else b"none"
    if compression in (b"none", b"twos", b"sowt") and 1 <= bits <= 32:
        return Header(rate, channels, signed(bits, "<" if compression == b"sowt" else ">"))
    return Header(rate, channels, AIFC_ENCODINGS.get(compression))


def build_comm(rate: int, channels: int, encoding: Encoding, form: bytes) -> bytes:
    """For big-endian integers or floats. The number of frames is left at 0."""
    exponent = rate.bit_length() - 1
    mantissa = rate << (63 - exponent)
    body = struct.pack(">HIHHQ", channels, 0, encoding.bits, EXTENDED_BIAS + exponent, mantissa)
    if form == b"AIFF":
        return body
    compression = b"fl%d" % encoding.bits if encoding.kind == "float" else b"NONE"
    return body + compression + bytes(2)  # an empty name
