"""From results to Matplotlib figures."""
