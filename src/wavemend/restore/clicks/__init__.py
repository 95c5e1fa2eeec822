"""Clicks, crackle and scratches."""
