"""Whisper (Radford et al., 2022, arXiv:2212.04356) as an embedding and as a speech recogniser."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from wavemend.errors import WavemendError
from wavemend.evaluation.metrics.extras import import_extra

RATE = 16_000
_WINDOW_SAMPLES = 30 * RATE
_FRAME_SAMPLES = RATE // 50
_ENGLISH = "<|en|>"


class Whisper:
    """Works on the CPU, on mono audio (samples,) at `RATE`.

    Args:
        model: A name on the Hugging Face hub, or a folder. Only safetensors weights are read.
    """

    def __init__(self, model: str | Path) -> None:
        transformers = import_extra(
            "transformers", extra="whisper", needed_by="fad_whisper and wer"
        )
        folder = Path(str(model)).expanduser()
        source = str(folder if folder.is_dir() else model)
        try:
            with _silence_transformers():
                self._processor = transformers.WhisperProcessor.from_pretrained(source)
                self._network = transformers.WhisperForConditionalGeneration.from_pretrained(
                    source, use_safetensors=True, dtype=torch.float32
                )
        except Exception as error:  # noqa: BLE001  The hub and the loaders share no error class.
            cause = str(error).strip().partition("\n")[0]
            raise WavemendError(
                f"cannot load the Whisper model {model}: {cause}\n"
                "set whisper.model to a name on the Hugging Face hub, or to a folder with a copy"
            ) from None
        self._is_multilingual = getattr(self._network.generation_config, "is_multilingual", False)

    @torch.no_grad()
    def embed(self, audio: Tensor) -> Tensor:
        """The encoder's output for every 20 ms, (frames, width).

        The encoder takes 30 s at a time. The frames of the padding are dropped, since they would
        outnumber those of a short excerpt.
        """
        encoder, frames = self._network.get_encoder(), []
        for window in audio.split(_WINDOW_SAMPLES):
            states = encoder(self._extract_features(window).input_features).last_hidden_state
            frames.append(states[0, : math.ceil(len(window) / _FRAME_SAMPLES)])
        return torch.cat(frames)

    def detect_language(self, audio: Tensor) -> str:
        """The token of the likeliest language, such as `<|en|>`."""
        if not self._is_multilingual:
            return _ENGLISH
        features = self._extract_features(audio[:_WINDOW_SAMPLES]).input_features
        (token,) = self._network.detect_language(features).tolist()
        return self._processor.tokenizer.convert_ids_to_tokens(token)

    def transcribe(self, audio: Tensor, language: str) -> str:
        """Greedy decoding. Beyond 30 s, Whisper moves its window by its own timestamps."""
        options = {"language": language, "task": "transcribe"} if self._is_multilingual else {}
        with _silence_transformers():
            tokens = self._network.generate(
                **self._extract_features(audio),
                **options,
                return_timestamps=len(audio) > _WINDOW_SAMPLES,
            )
            return self._processor.tokenizer.decode(tokens[0], skip_special_tokens=True)

    def split_words(self, text: str, language: str) -> list[str]:
        """The words after Whisper's own normalisation (Appendix C of the paper)."""
        tokenizer = self._processor.tokenizer
        normalise = tokenizer.normalize if language == _ENGLISH else tokenizer.basic_normalize
        return normalise(text).split()

    def _extract_features(self, audio: Tensor) -> Any:
        return self._processor.feature_extractor(
            audio.float().numpy(),
            sampling_rate=RATE,
            truncation=False,
            padding="longest" if len(audio) > _WINDOW_SAMPLES else "max_length",
            return_attention_mask=True,
            return_tensors="pt",
        )


@contextmanager
def _silence_transformers() -> Iterator[None]:
    """It logs each request to the hub, draws a bar, and warns of its own defaults."""
    from transformers.utils import logging as bars

    disabled, had_bars = logging.root.manager.disable, bars.is_progress_bar_enabled()
    logging.disable(logging.WARNING)
    bars.disable_progress_bar()
    try:
        yield
    finally:
        logging.disable(disabled)
        if had_bars:
            bars.enable_progress_bar()
