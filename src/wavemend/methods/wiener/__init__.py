"""Subtracting clicks from the signal that lies under them."""
