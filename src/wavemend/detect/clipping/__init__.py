"""Finding clipping, soft saturation and integer wrap-around."""
