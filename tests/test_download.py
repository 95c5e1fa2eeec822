import io
import tarfile
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from loopback import serving

from wavemend import __version__
from wavemend.data.musicnet import MusicNet
from wavemend.download import download, extract
from wavemend.errors import WavemendError

CONTENT = np.random.default_rng(0).bytes(1000)


@pytest.fixture
def server(monkeypatch):
    with serving(monkeypatch) as server:
        yield server


def tarball(files, links=()):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz") as tar:
        for name, destination in dict(links).items():
            link = tarfile.TarInfo(name)
            link.type, link.linkname = tarfile.SYMTYPE, destination
            tar.addfile(link)
        for name, content in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            tar.addfile(member, io.BytesIO(content))
    return buffer.getvalue()


def test_a_dropped_connection_continues_where_it_stopped(server, tmp_path):
    server.hang_up_after = 300
    download(server.offer(CONTENT), tmp_path / "file")
    assert server.offsets == [0, 300, 600, 900]
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"file": CONTENT}


def test_a_request_names_the_program(server, tmp_path):
    download(server.offer(b"content"), tmp_path / "file")
    assert server.user_agent == f"wavemend/{__version__}"


def test_a_server_without_ranges_starts_the_file_again(server, tmp_path):
    server.ranges = False
    (tmp_path / "file.part").write_bytes(CONTENT[:400])
    download(server.offer(CONTENT), tmp_path / "file")
    assert (tmp_path / "file").read_bytes() == CONTENT


def test_a_stalled_download_is_kept_for_the_next_call(server, tmp_path):
    remote = server.offer(CONTENT)
    server.ranges, server.hang_up_after = False, 400
    with pytest.raises(WavemendError, match="continue where it stopped"):
        download(remote, tmp_path / "file")
    assert not (tmp_path / "file").exists()
    server.ranges, server.hang_up_after = True, None
    download(remote, tmp_path / "file")
    assert server.offsets[-1] == 400
    assert (tmp_path / "file").read_bytes() == CONTENT


def test_a_wrong_checksum_leaves_nothing(server, tmp_path):
    with pytest.raises(WavemendError, match="checksum"):
        download(replace(server.offer(CONTENT), checksum="sha256:00"), tmp_path / "file")
    assert not list(tmp_path.iterdir())


def test_a_file_of_unknown_size_and_checksum_is_resumed_too(server, tmp_path):
    server.hang_up_after = 600
    download(replace(server.offer(CONTENT), size=None, checksum=None), tmp_path / "file")
    assert server.offsets == [0, 0, 600]
    assert (tmp_path / "file").read_bytes() == CONTENT


def test_a_file_longer_than_expected_leaves_nothing(server, tmp_path):
    with pytest.raises(WavemendError, match="wrong size"):
        download(replace(server.offer(CONTENT), size=900, checksum=None), tmp_path / "file")
    assert not list(tmp_path.iterdir())


def test_a_full_disk_is_noticed_before_the_first_request(server, tmp_path):
    with pytest.raises(WavemendError, match="GB free"):
        download(replace(server.offer(CONTENT), size=10**18), tmp_path / "file")
    assert not server.offsets


@pytest.mark.parametrize(
    "content",
    [
        tarball({"fine": b"1", "../outside": b"2"}),
        tarball({"up/outside": b"2"}, links={"up": ".."}),
        tarball({"fine": CONTENT})[:500],
        b"not an archive",
    ],
    ids=["parent", "link", "truncated", "text"],
)
def test_a_bad_archive_unpacks_nothing(tmp_path, content):
    (tmp_path / "archive").write_bytes(content)
    with pytest.raises(WavemendError, match="cannot unpack"):
        extract(tmp_path / "archive", tmp_path / "folder")
    assert [path.name for path in tmp_path.iterdir()] == ["archive"]


@pytest.mark.parametrize(
    ("flag", "terminal", "typed", "fetched"),
    [
        (True, False, "", True),
        (False, True, "y\n", True),
        (False, True, "\n", False),
        (False, False, "y\n", False),
    ],
)
def test_musicnet_is_fetched_once_and_only_with_consent(
    server, tmp_path, monkeypatch, flag, terminal, typed, fetched
):
    wav = io.BytesIO()
    soundfile.write(wav, np.zeros(100), 44100, format="WAV", subtype="FLOAT")
    names = ["train_data/1727.wav", "train_data/1728.wav", "test_data/1759.wav"]
    remote = server.offer(tarball({f"musicnet/{name}": wav.getvalue() for name in names}))
    keyboard = io.StringIO(typed)
    keyboard.isatty = lambda: terminal
    monkeypatch.setattr("sys.stdin", keyboard)

    def test_names():
        corpus = MusicNet(root=tmp_path / "data", download=flag, validation=0.1, archive=remote)
        return [track.name for track in corpus.tracks("test")]

    if fetched:
        assert test_names() == test_names() == ["test_data/1759.wav"]
    else:
        with pytest.raises(WavemendError, match=r"data\.download=true"):
            test_names()
        assert not list(tmp_path.iterdir())
    assert len(server.offsets) == fetched
