"""Which codec a video's new sound gets: the one it had, if the container and FFmpeg allow."""

from wavemend.io.formats.pcm import Encoding, floating, signed

_LOSSY = ("aac", "ac3", "eac3", "mp2", "mp3")
_INTEGERS = tuple(f"pcm_s{bits}{order}" for bits in (16, 24, 32) for order in ("le", "be"))
_COMMON = (*_LOSSY, *_INTEGERS, "alac", "pcm_f32le", "pcm_f64le")
_WRITABLE = {
    "mp4": (*_COMMON, "flac", "opus", "pcm_f32be", "pcm_f64be"),
    "mov": (*_COMMON, "pcm_f32be", "pcm_f64be", "pcm_u8", "pcm_s8", "pcm_alaw", "pcm_mulaw"),
    "mkv": (*_COMMON, "flac", "opus", "pcm_u8"),
    "webm": ("opus",),
}
_MOST_COMPRESSED_BITS, _MOST_COMPRESSED_CHANNELS = 24, 8  # of FFmpeg's FLAC and ALAC encoders


def choose_codec(container: str, codec: str, encoding: Encoding | None, channels: int) -> str:
    """FFmpeg's name for it. `codec` is the input's, and `encoding` is None for lossy sound."""
    writable = _WRITABLE[container]
    if encoding is None:
        if codec in writable:
            return codec
        return "opus" if container == "webm" or (container, codec) == ("mkv", "vorbis") else "aac"
    if encoding.kind == "float":
        is_same = codec in writable and codec.startswith(f"pcm_f{encoding.bits}")
        return codec if is_same else f"pcm_f{encoding.bits}le"
    if codec in writable and codec.startswith("pcm_"):
        return codec
    if encoding.bits > _MOST_COMPRESSED_BITS or channels > _MOST_COMPRESSED_CHANNELS:
        return f"pcm_s{encoding.bits}le"
    return codec if codec in writable else "flac" if container == "mkv" else "alac"


def lossless_encoding(codec: str, own: Encoding, *, as_float: bool) -> Encoding:
    """How samples that were decoded from `codec` as `own` are stored without loss."""
    if own.kind == "float":
        return floating(own.bits)
    if as_float:
        return floating(32 if own.bits <= 24 else 64)
    if codec in ("pcm_u8", "pcm_s8"):
        return signed(8)
    return signed(max(16, -(-own.bits // 8) * 8))
