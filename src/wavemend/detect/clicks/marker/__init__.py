"""A network that marks the samples under clicks, dull ones too, and the bar that they must pass."""
