"""Reading recordings, and writing them back with only the edited samples changed."""

from wavemend.io.audio.source import AudioSource, open_audio, read_audio
from wavemend.io.audio.write import Patch, write_audio, write_blocks, write_edited
from wavemend.io.targets import check_output

__all__ = [
    "AudioSource",
    "Patch",
    "check_output",
    "open_audio",
    "read_audio",
    "write_audio",
    "write_blocks",
    "write_edited",
]
