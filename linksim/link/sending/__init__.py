"""The transmitter, and its supply of codewords."""
