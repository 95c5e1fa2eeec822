"""Clipped and wrapped peaks."""
