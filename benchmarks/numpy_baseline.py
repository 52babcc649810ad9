"""Algorithm 2 at the paper's defaults, transcribed plainly into NumPy. No product code is used."""

import numpy as np
from scipy.special import log_ndtr, ndtri

SUS, CHANNELS, SAMPLES, MISS_LIMIT, BETA = 10, 5, 5, 0.01, 0.2


def play(seed: int) -> tuple[int, float]:
    """The slots that it took to converge, and the sum of payoffs."""
    rng = np.random.default_rng(seed)
    pus, senders, receivers = (rng.uniform(0, 100, (n, 2)) for n in (CHANNELS, SUS, SUS))
    pu_snr = 1000 / np.maximum(((senders[:, None] - pus) ** 2).sum(axis=2), 1)
    link = 1e7 * np.log2(1 + 100 / np.maximum(((senders - receivers) ** 2).sum(axis=1), 1))
    seats = rng.integers(CHANNELS, size=SUS)

    def bargain(members, channel):
        """Algorithm 1: every SU's payoff on this channel, and the channel's log waste."""
        payoffs = np.zeros(SUS)
        if not members.any():
            return payoffs, np.log(BETA)
        snr, size = pu_snr[members, channel], members.sum()
        phi = -ndtri((1 - MISS_LIMIT) ** (1 / size))
        log_fa = log_ndtr(-(np.sqrt(2 * snr + 1) * phi + np.sqrt(SAMPLES) * snr))
        alone = -BETA * np.expm1(log_fa) * np.exp(log_fa.sum() - log_fa)
        payoffs[members] = (-BETA * np.expm1(log_fa.sum()) - alone.sum()) / size + alone
        return payoffs, np.log(BETA) + log_fa.sum()

    active, action, slots = np.ones(SUS, dtype=bool), "SWITCH", 0
    while active.any():
        slots += 1
        if action != "HOLD":
            su = rng.choice(np.flatnonzero(active))
            candidates = [channel for channel in range(CHANNELS) if channel != seats[su]]
        home, target = seats[su], candidates.pop(rng.integers(len(candidates)))
        moved = seats.copy()
        moved[su] = target
        (old, stayed), (_, unjoined) = (bargain(seats == n, n) for n in (home, target))
        (_, left), (new, joined) = (bargain(moved == n, n) for n in (home, target))
        wastes_less = np.logaddexp(left, joined) < np.logaddexp(stayed, unjoined) - 1e-9
        if new[su] * link[su] > old[su] * link[su] * (1 + 1e-9) and wastes_less:
            seats, action = moved, "SWITCH"
            active[:] = True
        elif candidates:
            action = "HOLD"
        else:
            active[su], action = False, "SLEEP"
    return slots, sum(bargain(seats == n, n)[0].sum() for n in range(CHANNELS))
