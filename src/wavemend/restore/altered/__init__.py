"""Marked samples that still hold the recording: under an added sound, or dimmed."""
