"""The receiver, its estimators, and the oracles that a setting may grant it."""
