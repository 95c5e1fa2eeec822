"""The one simulator of damage, for training, evaluation, benchmarks and the demo: a file a kind.

Audio is (channels, samples), and all chance comes from the generator that is passed in. Stored
evaluations resume from their seeds, so new behaviour must not change what is drawn for the old.
"""
