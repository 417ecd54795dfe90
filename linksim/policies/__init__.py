"""Power policies, which choose each block's power Q: simple rules, and the offline and online optima."""
