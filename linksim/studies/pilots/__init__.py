"""What the estimate of the power is worth: `linksim pilots`."""
