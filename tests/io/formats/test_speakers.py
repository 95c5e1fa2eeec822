import struct

import av
import pytest
from audio_files import make, overwrite

from wavemend.io.audio import open_audio, write_edited


def surround(folder, channels, mask):
    path = make(folder / "a.wav", "PCM_24", channels=channels, format="WAVEX")
    return overwrite(path, 40, struct.pack("<I", mask))


def convert(path, out):
    with open_audio(path) as source:
        return write_edited(source, out, [], history="")


def layout(path):
    with av.open(str(path)) as container:
        return container.streams.audio[0].layout.name


@pytest.mark.parametrize(
    ("channels", "mask", "name"), [(3, 0xB, "2.1"), (6, 0x3F, "5.1"), (6, 0x60F, "5.1(side)")]
)
def test_the_mask_goes_to_flac_and_back(tmp_path, channels, mask, name):
    flac, back = tmp_path / "b.flac", tmp_path / "c.wav"
    assert convert(surround(tmp_path, channels, mask), flac) == convert(flac, back) == []
    assert layout(flac) == layout(back) == name


def test_separate_microphones_do_not_become_surround_in_flac(tmp_path):
    convert(surround(tmp_path, 6, 0), tmp_path / "b.flac")
    with open_audio(tmp_path / "b.flac") as source:
        assert source.speakers == 0


@pytest.mark.parametrize("suffix", [".ogg", ".opus", ".m4a"])
def test_a_lossy_format_warns_only_if_it_gives_other_roles(tmp_path, suffix):
    lossy = tmp_path / f"b{suffix}"
    assert any("bass of the fourth" in text for text in convert(surround(tmp_path, 6, 0), lossy))
    assert not any("channels" in text for text in convert(surround(tmp_path, 6, 0x60F), lossy))
    convert(lossy, tmp_path / "c.wav")
    assert layout(tmp_path / "c.wav").startswith("5.1")


def test_aiff_says_that_it_has_no_mask(tmp_path):
    assert "speaker positions" in convert(surround(tmp_path, 6, 0x3F), tmp_path / "b.aiff")[0]
