"""From bits to symbols and back. Knows no energy."""
