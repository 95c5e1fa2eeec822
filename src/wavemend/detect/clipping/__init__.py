"""Finding clipping and integer wrap-around."""
