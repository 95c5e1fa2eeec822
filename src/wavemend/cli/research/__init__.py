"""The Hydra entry points and `wavemend-listen`, and what they share."""
