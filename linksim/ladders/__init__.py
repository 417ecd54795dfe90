"""Ladders (MCS tables): the families by name, the search for each rung, and the cache."""
