"""Finding the places where a recording lost its samples."""

from wavemend.detect.dropouts.dropout import Dropout
from wavemend.detect.dropouts.search import find_dropouts

__all__ = ["Dropout", "find_dropouts"]
