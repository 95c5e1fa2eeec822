"""Times that users marked in other programs."""
