"""FA rates at `fa_bits` of precision: uniform steps in log(-log p).

The 2^fa_bits steps lie between ±(3.5 + fa_bits / 2). Shares follow the rounded rates, and the
value that they divide follows the true ones.
"""

from math import exp, log

FULL_PRECISION = 64


class Quantiser:
    """Turns a log FA rate into the code that is sent, and back. At 64 bits the code is the rate."""

    def __init__(self, bits: int) -> None:
        self.exact = bits == FULL_PRECISION
        self._top_code = (1 << bits) - 1
        # Few bits go where payoffs change (-log p from 0.004 to 245 at 4); more widen the range.
        self._reach = 3.5 + bits / 2.0
        self._step = 2.0 * self._reach / self._top_code

    def encode(self, log_fa: float) -> float:
        if self.exact:
            return log_fa
        if log_fa >= 0.0:
            return 0
        return min(max(round((log(-log_fa) + self._reach) / self._step), 0), self._top_code)

    def decode(self, code: float) -> float:
        return code if self.exact else -exp(code * self._step - self._reach)

    def rounded(self, log_fa: float) -> float:
        return self.decode(self.encode(log_fa))
