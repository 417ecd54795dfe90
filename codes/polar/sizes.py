"""The sizes that polar codes come in. Settings read them here, without importing the decoder."""

LIST_SIZE = 32
LIST_SIZES = (1, 2, 4, 8, 16, 32, 64, 128, 256)
LEAST_SYMBOLS, MOST_SYMBOLS = 32, 4096
