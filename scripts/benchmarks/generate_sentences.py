"""Write generated English speech with its transcripts, for words.py.

    python scripts/benchmarks/generate_sentences.py FOLDER

The sentences are drawn from word lists, so that a recogniser cannot guess a lost word from its
neighbours. Needs `pip install piper-tts`, and downloads two of Piper's voices.
"""

import argparse
import itertools
import random
from pathlib import Path

import numpy as np
import soundfile as sf

VOICES = (
    "en/en_US/ljspeech/medium/en_US-ljspeech-medium",
    "en/en_US/john/medium/en_US-john-medium",
)
SENTENCES_A_FILE = 8  # under the 30 s that Whisper hears at once
PEOPLE = "farmer doctor teacher sailor painter driver student soldier baker lawyer singer pilot"
VERBS = "carried painted found dropped opened wanted cleaned borrowed counted moved watched sold"
QUALITIES = "small heavy yellow broken empty wooden dirty narrow golden simple strange cheap"
THINGS = "basket window bottle letter table jacket ladder picture candle bucket pillow hammer"
PLACES = "garden station kitchen river market village office forest bridge castle school island"
PATTERN = ("The", PEOPLE, VERBS, "the his her our", QUALITIES, THINGS, "near behind", "the", PLACES)


def draw_sentence(rng: random.Random) -> str:
    return " ".join(rng.choice(words.split()) for words in PATTERN) + "."


def main() -> None:
    from huggingface_hub import hf_hub_download
    from piper import PiperVoice

    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("output", type=Path)
    parser.add_argument("--words", type=int, default=2000, help="at least")
    options = parser.parse_args()
    options.output.mkdir(parents=True, exist_ok=True)
    voices, rng = [], random.Random(0)
    for name in VOICES:
        files = (hf_hub_download("rhasspy/piper-voices", name + e) for e in (".onnx", ".onnx.json"))
        voices.append(PiperVoice.load(*files))
    count = -(-options.words // (SENTENCES_A_FILE * len(PATTERN)))
    for number, voice in zip(range(count), itertools.cycle(voices)):
        text = " ".join(draw_sentence(rng) for _ in range(SENTENCES_A_FILE))
        audio = np.concatenate([chunk.audio_float_array for chunk in voice.synthesize(text)])
        path = options.output / f"generated-{number:03}.wav"
        sf.write(path, audio / 2, voice.config.sample_rate)
        path.with_suffix(".txt").write_text(text + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
