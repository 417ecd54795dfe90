"""Multilevel polar codes with dynamic frozen bits, and their list decoder."""
