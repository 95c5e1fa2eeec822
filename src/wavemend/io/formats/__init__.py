"""Containers, codecs and their tags."""
