"""`lift`: brings a marked dip back up to level, band by band."""

from wavemend.methods.lift.method import Lift

__all__ = ["Lift"]
