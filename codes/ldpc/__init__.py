"""LDPC codes: those of 5G NR, and any parity-check matrix."""
