"""The trials of `linksim lemma1`: a codeword through the gate and the noise, each from a fresh battery."""

from dataclasses import dataclass, field

import numpy as np

from ...base.streams import Purpose, generator, key
from ...campaign.work import Advance
from ...channels.battery import Battery
from ...channels.harvest import Law
from ...channels.noise import Noise
from ...codes.ensembles.gaussian import RandomCodebook
from ...codes.protocols import Code, Indices, Reals
from ...ladders.trials import Errors, batch_blocks, count_through
from ...theory.intervals import Spread
from .settings import LemmaSettings


@dataclass
class Cuts:
    """The symbols that needed more energy than there was, and the blocks that had any."""

    symbols: int = 0
    blocks: int = 0
    per_block: Spread = field(default_factory=Spread)

    def add(self, counts: Indices) -> None:
        for count in counts.tolist():
            self.symbols += count
            self.blocks += count > 0
            self.per_block.add(count)


class _Channel:
    """The gate and the noise. Each `stream` has random numbers of its own."""

    def __init__(self, settings: LemmaSettings, stream: int) -> None:
        self._settings = settings
        self._noise = Noise(key(settings.seed, stream, Purpose.NOISE))
        self.rng = generator(key(settings.seed, stream, Purpose.PAYLOAD))
        self._weather = generator(key(settings.seed, stream, Purpose.HARVEST))

    def send(self, codewords: Reals) -> tuple[Reals, Reals, Indices]:
        """For each block: what is received after the silence, the power it is told, and its cuts."""
        settings, power = self._settings, self._settings.codeword_power
        charge = settings.stored * settings.symbols * settings.power
        harvest = (1 - settings.stored) * settings.power
        law = Law(settings.harvest, harvest, settings.probability, settings.shape, settings.correlation)
        words, sent, saving = (
            np.ascontiguousarray(codewords, np.float64),
            np.empty(codewords.shape),
            settings.save_symbols,
        )
        if law.name == "constant":
            cuts = Battery(settings.gate, charge + saving * harvest).send_each(words, power, harvest, sent)
        else:
            cuts = []
            for word, row in zip(words, sent, strict=True):
                arrivals = law.draw(self._weather, settings.symbols)
                battery = Battery(settings.gate, charge + arrivals[:saving].sum())
                cuts.append(battery.send_amid(word, power, arrivals[saving:], row))
        return self._noise.add(sent, overwrite=True), np.full(len(sent), power), np.array(cuts, np.int64)


def draw_ensemble(settings: LemmaSettings, advance: Advance) -> tuple[Reals, Cuts]:
    """For each trial, ln of the chance that one other codeword lies nearer. That serves every rate."""
    codebook, channel = RandomCodebook(settings.codebook, settings.data_symbols), _Channel(settings, 0)
    log_nearer, cuts = np.empty(settings.blocks), Cuts()
    batch = batch_blocks(codebook.symbols)
    for start in range(0, settings.blocks, batch):
        size = min(batch, settings.blocks - start)
        codewords = codebook.shape(channel.rng.standard_normal((size, codebook.symbols)))
        received, power, counts = channel.send(codewords)
        log_nearer[start : start + size] = codebook.log_nearer(codewords, received, power)
        cuts.add(counts)
        advance(size)
    return log_nearer, cuts


def send_code(
    settings: LemmaSettings, code: Code, stream: int, blocks: int, errors: int, advance: Advance
) -> tuple[Errors, Cuts]:
    """Send and decode `blocks` random payloads, or stop at the very block that makes `errors` errors."""
    channel, cuts, last = _Channel(settings, stream), Cuts(), np.zeros(0, np.int64)

    def send(codewords: Reals) -> tuple[Reals, Reals]:
        nonlocal last
        received, power, last = channel.send(codewords)
        return received, power

    def counted(size: int) -> None:
        cuts.add(last[:size])
        advance(size)

    return count_through(code, send, channel.rng, channel.rng, blocks, errors, counted), cuts
