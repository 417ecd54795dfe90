"""Harvest files, as loggers and data services write them."""
