"""Pulse-amplitude modulation, and its soft demapper."""
