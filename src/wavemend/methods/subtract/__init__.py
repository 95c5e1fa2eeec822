"""`subtract`: takes a marked sound off the recording, and keeps what is under it."""

from wavemend.methods.subtract.method import Subtract

__all__ = ["Subtract"]
