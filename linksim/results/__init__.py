"""What is reported and kept: results, the store and its keys, records, and CSV files."""
