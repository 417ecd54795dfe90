"""The sizes that polar codes come in. Settings read them here, without importing the decoder."""

LIST_SIZE = 32
LIST_SIZES = (1, 2, 4, 8, 16, 32, 64, 128, 256)
LEAST_SYMBOLS, MOST_SYMBOLS = 32, 4096
FIRST_LIST = 4  # the size of a list that may grow
