"""Amplitude shaping whose energy is causal."""
