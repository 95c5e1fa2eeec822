"""A recording in, a repaired recording out. Each kind of damage has a folder."""
