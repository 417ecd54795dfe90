"""The physical world: harvest, battery, gate and noise. Knows no codes."""
