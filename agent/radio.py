"""All that an SU's logic has of the physical world."""

from typing import Protocol

from controlbus.harness.telemetry import Receipt, Spectrum


class Radio(Protocol):
    def reads_idle(self, channel: int, threshold: float) -> bool:
        """Sense the channel once: whether its energy stays below the threshold."""

    def in_range(self, su: int) -> bool:
        """Whether that SU's control messages reach this one. Only the link asks."""

    def receipt_for(self, slot: int) -> Receipt | None:
        """The receipt of a recent slot. None if the SU sent no data, or no word has come yet."""


class DrivenRadio(Radio, Protocol):
    """A simulated radio as the SU's driver sees it, which passes the truth on to it unread."""

    def advance(self, slot: int, spectrum: Spectrum) -> None: ...
