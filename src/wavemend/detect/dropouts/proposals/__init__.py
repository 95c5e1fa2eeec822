"""Cheap rules that say where a fault may be. They are generous, and the classifier decides."""
