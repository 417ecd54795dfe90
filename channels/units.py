"""From watts to the model's powers, and from its rates to bits a second."""

BOLTZMANN = 1.380649e-23  # J/K
ROOM_TEMPERATURE = 290.0  # K, to which noise figures refer


def snr_per_watt(path_loss_db: float, noise_figure_db: float, bandwidth_hz: float) -> float:
    """Q for each watt sent: 1 / (path loss × k T F W).

    A real symbol then has energy P / 2W, and meets noise of variance N0 / 2.

    >>> round(snr_per_watt(0, 0, 1) * 1e-3 / 10 ** (174 / 10), 2)  # the noise floor is -174 dBm/Hz
    0.99
    """
    noise_watts = BOLTZMANN * ROOM_TEMPERATURE * bandwidth_hz * 10 ** (noise_figure_db / 10)
    return float(1 / (noise_watts * 10 ** (path_loss_db / 10)))


def symbols_per_second(bandwidth_hz: float) -> float:
    """A band of W hertz carries 2W real symbols a second."""
    return 2 * bandwidth_hz
