"""The warnings that come with results: each names why a number could be misread, and a remedy."""
