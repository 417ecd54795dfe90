"""Error-rate curves of a code alone: `linksim curve`."""
