"""Random streams, keyed by seed, run and purpose so that none disturbs another."""

from enum import IntEnum

import numpy as np

from .codes.base import Bits


class Purpose(IntEnum):
    HARVEST = 0
    PAYLOAD = 1
    NOISE = 2
    # Ladders have streams of their own: whatever the seed, no run replays what measured its thresholds.
    LADDER = 3
    ENSEMBLE = 4


def key(seed: int, run: int, purpose: Purpose) -> np.random.SeedSequence:
    return np.random.SeedSequence(seed, spawn_key=(run, purpose))


def generator(seed: np.random.SeedSequence) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(seed))


def random_bits(rng: np.random.Generator, blocks: int, bits: int) -> Bits:
    """(blocks, bits) fair bits. How the blocks are cut into calls changes none of them."""
    words = rng.bit_generator.random_raw((blocks, -(-bits // 64))).astype("<u8", copy=False)
    return np.unpackbits(words.view(np.uint8), axis=1, count=bits)
