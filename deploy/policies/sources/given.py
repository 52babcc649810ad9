"""The source of a class that is given as an object, as from a notebook. Its file is a pickle."""

from dataclasses import dataclass, replace
from importlib.machinery import PathFinder
from typing import Any

from deploy.errors import InputError
from deploy.policies.isolation.modules import Modules
from deploy.policies.isolation.ownership import is_users_source
from deploy.policies.source import Source
from deploy.policies.sources import PICKLE
from deploy.policies.sources.pickling import pickled, python_of, unpickled
from deploy.policies.users_class import UsersClass
from sensing_game.host import Review


@dataclass(eq=False)
class GivenClass(UsersClass):
    """A class of which each SU gets a copy, unless its owner is here to look into the original."""

    is_text = False

    def load(self, modules: Modules) -> object:
        return unpickled(self.files[self.entry])

    def copied(self) -> Source:
        return replace(self, original=None)

    def fingerprint(self) -> str:
        return self.imported.reach.digest + self.data_digest

    def not_in_fingerprint(self) -> list[str]:
        opaque = sorted(self.imported.reach.opaque)
        return [f"its values of type {', '.join(opaque)}"] * bool(opaque)

    def check_python(self, python: str) -> None:
        if (saved_by := python_of(self.files[self.entry])) != python:
            raise InputError(
                f"{self.key}: the class was saved by {saved_by}, and the image has {python}; "
                "put it in a .py file, or name another python:X.Y image in COALSENSE_BASE_IMAGE"
            )

    def review(self, options: str, limit_s: float) -> Review:
        review, reach = super().review(options, limit_s), self.imported.reach
        inside = {x for x in reach.imports if x and is_users_source(PathFinder.find_spec(x))}
        for module in sorted(inside | reach.imported)[:1]:
            review = review.doubting(
                f"{self.name} is given as an object and uses your module {module}, which could not "
                "be copied with it, so other processes may see other values. "
                "Put the class in a file"
            )
        return review


def given_class(given: type[Any], key: str) -> GivenClass:
    name = given.__name__
    try:
        content = pickled(given)
    except Exception as error:
        advice = "put it in a .py file"
        raise InputError(f"{key}: {name} cannot be copied ({error}); {advice}") from None
    return GivenClass(name, {name + PICKLE: content}, "", name + PICKLE, key, original=given)
