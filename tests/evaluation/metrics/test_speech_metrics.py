"""Whisper is the real tiny model here. Tests skip where it cannot be fetched."""

import logging
import sys
from types import SimpleNamespace

import pytest
import soundfile
import torch
from signals import tones

from wavemend.data.folder import Folder
from wavemend.dsp.resample import resample
from wavemend.errors import WavemendError, WavemendWarning
from wavemend.evaluation.items import draw_items
from wavemend.evaluation.metrics import frechet_distance
from wavemend.evaluation.metrics.embeddings import whisper_embedding
from wavemend.evaluation.metrics.speech_quality import pesq
from wavemend.evaluation.metrics.whisper import Whisper
from wavemend.evaluation.metrics.word_errors import SpokenText, word_error_rate
from wavemend.evaluation.scoring import Original, Scorer
from wavemend.observation import Damage

RATE = 16_000
TINY = "openai/whisper-tiny"


@pytest.fixture(scope="module")
def whisper():
    pytest.importorskip("transformers")
    hub = pytest.importorskip("huggingface_hub")
    try:
        hub.hf_hub_download(TINY, "model.safetensors")
    except Exception as error:  # noqa: BLE001  The hub's client has no one class of error.
        pytest.skip(f"{TINY} cannot be fetched: {type(error).__name__}")
    return Whisper(TINY)


@pytest.fixture
def speech(test_data):
    """From LibriSpeech: With her white paint and her scarlet smokestack..."""
    audio, _ = soundfile.read(test_data / "audio/speech/librispeech-5703-47212-0000.ogg")
    return torch.from_numpy(audio[: 4 * RATE])[None]


def with_gaps(audio, gap_ms):
    """A gap at the end of every half second."""
    return audio * (torch.arange(audio.shape[-1]) % (RATE // 2) < (500 - gap_ms) * RATE // 1000)


def syllables(seconds):
    """Tones that are on for 0.25 s and off for 0.25 s: the most utterances that PESQ can find."""
    return with_gaps(tones(seconds, RATE, noise=0.01), 250)


@pytest.mark.filterwarnings("ignore:too few clips")
def test_the_whisper_distance_grows_with_the_gaps(whisper):
    embed, clean = whisper_embedding(whisper), tones(4, RATE, noise=0.01)
    reference = embed(clean, RATE)
    assert reference.shape == (200, 384)
    short, medium, long = (
        frechet_distance(reference, embed(with_gaps(clean, ms), RATE)) for ms in (5, 50, 250)
    )
    assert 0 < short < medium < long


def test_the_whisper_embedding_goes_on_past_thirty_seconds(whisper):
    audio = tones(31, RATE, noise=0.01)[0]
    frames = whisper.embed(audio)
    assert len(frames) == 31 * 50
    torch.testing.assert_close(frames[1500:], whisper.embed(audio[30 * RATE :]))


@pytest.mark.parametrize(
    ("heard", "rate"),
    [("a b c d", 0), ("a x c d", 25), ("b c d", 25), ("", 100), ("x x a b c d x x x", 125)],
)
def test_word_errors_are_substitutions_deletions_and_insertions(heard, rate):
    assert word_error_rate(["a", "b", "c", "d"], heard.split()) == rate


def test_a_reference_without_words_is_refused():
    with pytest.raises(WavemendError, match="no reference words"):
        word_error_rate([], ["a"])


def test_wer_is_measured_against_the_original_or_its_transcript(whisper, speech):
    said = SpokenText(whisper, resample(speech, RATE, 22_050), 22_050)
    assert " ".join(said.words).startswith("with her white paint and her scarlet")
    one_word_changed = ", ".join(said.words).replace("white", "green").upper()
    written = SpokenText(whisper, speech, RATE, one_word_changed)
    assert written.wer(speech) == pytest.approx(100 / len(said.words))
    assert written.wer(with_gaps(speech, 350)) > 50


def test_a_transcript_is_the_reference_of_a_whole_recording_only(tmp_path):
    soundfile.write(tmp_path / "take.1.wav", tones(1.5, RATE).T, RATE)
    tracks = Folder(root=tmp_path, split=False, validation=0, test=0).tracks("test")
    recogniser = SimpleNamespace(
        detect_language=lambda audio: "",
        transcribe=lambda audio, language: "as heard",
        split_words=lambda text, language: text.split(),
    )

    def reference(seconds):
        (item,) = draw_items(tracks, count=1, seconds=seconds, seed=0)
        return Original(item, item.load(0)[0].audio, recogniser).text.words

    assert reference(2) == ["as", "heard"]
    (tmp_path / "take.1.transcript.txt").write_text("as written, été", encoding="utf-8")
    assert reference(2) == ["as", "written,", "été"]
    with pytest.warns(WavemendWarning, match="set seconds=2"):
        assert reference(1) == ["as", "heard"]


def test_loading_logs_nothing_at_hydras_level_and_leaves_logging_on(whisper, caplog):
    with caplog.at_level(logging.INFO):
        Whisper(TINY)
        logging.info("afterwards")
    assert caplog.messages == ["afterwards"]


def test_a_folder_without_a_model_is_named(tmp_path):
    pytest.importorskip("transformers")
    with pytest.raises(WavemendError, match=f"(?s){tmp_path.name}.*whisper.model"):
        Whisper(tmp_path)


def test_pesq_falls_from_the_top_of_its_scale_as_gaps_grow(speech):
    pytest.importorskip("pesq")
    scores = [pesq(speech, with_gaps(speech, ms), RATE) for ms in (5, 30, 200)]
    assert 4.6 > scores[0] > scores[1] > scores[2] > 1


@pytest.mark.parametrize(("rate", "top"), [(8000, 4.549), (16_000, 4.644), (44_100, 4.644)])
def test_a_copy_gets_the_top_of_the_narrowband_or_the_wideband_scale(rate, top):
    pytest.importorskip("pesq")
    audio = resample(syllables(2), RATE, rate)
    assert pesq(audio, audio, rate) == pytest.approx(top, abs=1e-3)


def test_pesq_scores_more_utterances_than_its_c_code_has_room_for():
    pytest.importorskip("pesq")
    audio = resample(syllables(35), RATE, 8000)
    assert pesq(audio, audio, 8000) == pytest.approx(4.549, abs=1e-3)


def test_what_pesq_cannot_score_is_refused_by_its_cause():
    pytest.importorskip("pesq")
    audio = syllables(2)
    for clean, restored, cause in [
        (0 * audio, audio, "no speech"),
        (audio, 0 * audio, "silence"),
        (audio[:, :99], audio[:, :99], "0.25 s"),
        (audio, audio / 0, "NaN"),
    ]:
        with pytest.raises(WavemendError, match=cause):
            pesq(clean, restored, RATE)


@pytest.mark.parametrize(
    ("metric", "package", "extra"),
    [
        ("wer", "transformers", "whisper"),
        ("fad_whisper", "transformers", "whisper"),
        ("pesq", "pesq", "pesq"),
    ],
)
def test_a_missing_extra_is_named_before_anything_is_scored(monkeypatch, metric, package, extra):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(WavemendError, match=rf'pip install "\.\[{extra}\]"'):
        Scorer([metric], Damage.GAPS, {"whisper": {"model": TINY}})
