"""Ladders whose thresholds are predicted, and so need no measuring."""
