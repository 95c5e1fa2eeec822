"""Damage that other copies of the recording do not share."""
