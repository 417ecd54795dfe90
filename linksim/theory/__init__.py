"""Bounds, closed forms and confidence intervals."""
