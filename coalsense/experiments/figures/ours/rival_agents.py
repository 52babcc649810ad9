"""The agents that `talk.py` needs besides the built-in ones."""

from coalsense.scenario.examples.learner import Learner
from sensing_game.agents import Agent


class CooperatingLearner(Learner):
    cooperates = True


class Fixed(Agent):
    """Stays on one of the last channels, which it has to itself, and says nothing."""

    def choose(self) -> int:
        return self.channels[self.su - 1 - len(self.sus)]


class BestSensed(Agent):
    """Stays on the channel whose PU it senses best, and says nothing."""

    def choose(self) -> int:
        return max(self.channels, key=self.pu_snr.__getitem__)


class Informed(Agent):
    """Knows the availabilities, as the game does, weighs each by its own λ, and says nothing."""

    def choose(self) -> int:
        return max(self.channels, key=lambda n: self.availability[n] * self.pu_snr[n])
