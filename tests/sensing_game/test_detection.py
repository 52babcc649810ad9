from math import exp, log, sqrt

import numpy as np
import pytest
from scipy import integrate, special, stats

from pu_emulator.physics.radio import draw_statistic
from sensing_game.detection import channel_miss, coalition_log_fa, log_q, miss_allowance
from sensing_game.detectors import fading
from sensing_game.detectors.chi_square import (
    ExactDetector,
    exact_threshold,
    log_noise_tail,
)
from sensing_game.draws import stream
from sensing_game.quantiser import Quantiser


def test_log_q_agrees_with_scipy_in_both_tails():
    for x in [*np.linspace(-30, 60, 901), 34.999, 35.001, 1e3, 1e8]:
        assert log_q(x) == pytest.approx(special.log_ndtr(-x), rel=1e-12, abs=0)


@pytest.mark.parametrize("population", [1, 2, 7, 500])
def test_allowances_add_up_to_the_limit(population):
    misses = [miss_allowance(0.01, population)] * population
    assert channel_miss(misses) == pytest.approx(0.01, rel=1e-12)


def test_or_rule_keeps_rates_that_a_double_cannot_hold():
    assert coalition_log_fa([-5000.0, -5000.0], "or") == pytest.approx(-5000 + log(2))


@pytest.mark.parametrize("pu_snr", [0, 0.4, 5, 1000, 0.99e6, 1.01e6])
@pytest.mark.parametrize("miss", [1e-6, 0.01])
def test_exact_threshold_misses_as_often_as_allowed(pu_snr, miss):
    threshold = exact_threshold(pu_snr, miss, 5)
    assert stats.ncx2.cdf(threshold, 10, 10 * pu_snr) == pytest.approx(miss, rel=1e-6)


def test_exact_fa_rate_is_the_chi_square_tail_even_past_underflow():
    assert exp(ExactDetector(5).log_fa_at_miss(2.0, 0.01)) == pytest.approx(
        stats.chi2.sf(stats.ncx2.ppf(0.01, 10, 20), 10)
    )
    assert log_noise_tail(4000.0, 2) == pytest.approx(-2000 + log(2001))


@pytest.mark.parametrize("pu_snr", [0.0, 2.0])
def test_the_drawn_statistic_has_the_chi_square_law(pu_snr):
    key = stream(1, "test")
    readings = [draw_statistic(key(slot, 1), pu_snr, 5) for slot in range(4000)]
    assert stats.kstest(readings, stats.ncx2(10, 10 * pu_snr).cdf).pvalue > 0.001


@pytest.mark.parametrize("law", ["gaussian", "exact"])
@pytest.mark.parametrize("mean_snr", [0.5, 20.0, 900.0])
def test_rayleigh_threshold_meets_the_allowance_on_average(law, mean_snr):
    fa_rate = exp(fading.RayleighDetector(5, law).log_fa_at_miss(mean_snr, 0.01))

    def miss_at(snr):
        if law == "exact":
            return stats.ncx2.cdf(stats.chi2.isf(fa_rate, 10), 10, 10 * snr)
        return stats.norm.cdf((stats.norm.isf(fa_rate) - sqrt(5) * snr) / sqrt(2 * snr + 1))

    average = integrate.quad(lambda x: miss_at(x) * exp(-x / mean_snr) / mean_snr, 0, 60)[0]
    assert average == pytest.approx(0.01, rel=1e-5)


@pytest.mark.parametrize("law", ["gaussian", "exact"])
@pytest.mark.parametrize("samples", [1, 5, 400])
def test_the_closed_form_for_strong_fading_signals_meets_the_allowance(law, samples):
    mean_snr = 6000 / sqrt(samples)
    level = fading.RayleighDetector(samples, law).solve(mean_snr, 0.01)
    assert level > fading._HIGH_LEVEL
    assert fading._mean_miss(mean_snr, level, samples, law) == pytest.approx(0.01, rel=1e-8)


@pytest.mark.parametrize("bits", [4, 8, 16, 53, 63])
def test_quantiser_keeps_order_and_fits_its_width(bits):
    quantiser = Quantiser(bits)
    codes = [quantiser.encode(-(10.0**power)) for power in range(-30, 30)]
    assert codes == sorted(codes)
    assert (quantiser.encode(-0.0), codes[0], codes[-1]) == (0, 0, 2**bits - 1)
    step = (7 + bits) / (2**bits - 1)
    assert abs(log(quantiser.rounded(-2.5) / -2.5)) <= step / 2 + 1e-14


def test_keyed_draws_are_uniform_and_unrelated_to_their_neighbours():
    draw = stream(7, "test")
    grid = np.array([[draw(slot, who) for who in range(100)] for slot in range(200)])
    assert stats.kstest(grid.ravel(), "uniform").pvalue > 0.001
    for one, other in ((grid[1:], grid[:-1]), (grid[:, 1:], grid[:, :-1])):
        assert abs(np.corrcoef(one.ravel(), other.ravel())[0, 1]) < 0.03
    assert stream(7, "other")(0, 0) != draw(0, 0) != stream(8, "test")(0, 0)
