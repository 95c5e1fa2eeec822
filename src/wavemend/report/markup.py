"""The building blocks of self-contained HTML pages: escaped text, embedded audio and images.

A page is a template that extends page.html, whose policy forbids every request.
"""

import base64
import io
from collections.abc import Iterator

import jinja2
import numpy as np
import soundfile
from PIL import Image
from scipy.signal import resample_poly

MP3_RATES = (8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000)
# From 0, the best, to 1. About 100 kbit/s for one channel of music at 44.1 kHz.
MP3_COMPRESSION = 0.3
JPEG_QUALITY = 70

_PACKAGES = ("wavemend.report", "wavemend.report.repairs", "wavemend.report.evaluation")
_TEMPLATES = jinja2.Environment(
    loader=jinja2.ChoiceLoader([jinja2.PackageLoader(package) for package in _PACKAGES]),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}


def render(template: str, **values: object) -> str:
    """Fill a template. Every value is escaped, so a name that holds markup stays text."""
    return "".join(stream(template, **values))


def stream(template: str, **values: object) -> Iterator[str]:
    """Like `render`, a piece at a time."""
    for piece in _TEMPLATES.get_template(template).generate(values):
        # A file name that is not UTF-8 reaches Python with surrogates, which cannot be saved.
        yield piece.encode(errors="replace").decode()


def data_uri(content: bytes, media_type: str) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"


def audio_uri(signal: np.ndarray, rate: int) -> str:
    """A mono signal within ±1 as MP3, the compressed format that every browser plays."""
    if rate not in MP3_RATES:
        new_rate = next((allowed for allowed in MP3_RATES if allowed > rate), MP3_RATES[-1])
        signal, rate = resample_poly(signal, new_rate, rate), new_rate
    file = io.BytesIO()
    soundfile.write(
        file, signal, rate, format="MP3", bitrate_mode="VARIABLE", compression_level=MP3_COMPRESSION
    )
    return data_uri(file.getvalue(), "audio/mpeg")


def image_uri(image: Image.Image) -> str:
    """A picture without sharp lines or text, such as a spectrogram, as JPEG."""
    file = io.BytesIO()
    image.save(file, "JPEG", quality=JPEG_QUALITY)
    return data_uri(file.getvalue(), "image/jpeg")
