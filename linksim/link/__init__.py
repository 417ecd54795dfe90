"""The scenario and the block diagram. Start at `link.py`."""
