"""The options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from deploy.errors import InputError

ScenarioFile = Annotated[
    Path | None,
    Argument(metavar="SCENARIO", help="A TOML file. Without one, the paper's defaults."),
]
Settings = Annotated[
    list[str] | None,
    Option(
        "--set", metavar="KEY=VALUE", help="Set a scenario key, such as game.mac=1/X. Repeatable."
    ),
]
Seed = Annotated[str | None, Option(metavar="N", help="Short for --set seed=N.")]
Sus = Annotated[str | None, Option(metavar="N", help="Short for --set network.sus=N.")]
Channels = Annotated[str | None, Option(metavar="N", help="Short for --set network.channels=N.")]
Loss = Annotated[str | None, Option(metavar="RATE", help="Short for --set bus.loss=RATE.")]
Clock = Annotated[str, Option(metavar="lockstep|paced|realtime", help="How slots pass.")]
Trace = Annotated[
    bool, Option("--trace", help="Also record every message, vote and option weighed.")
]
Force = Annotated[bool, Option("--force", help="Replace what an earlier command wrote there.")]
AsJson = Annotated[bool, Option("--json", help="Print JSON, and nothing else, on stdout.")]
Jobs = Annotated[
    int | None, Option(min=1, max=1024, metavar="N", help="Default: one for each core.")
]
TableFormat = Annotated[
    str, Option("--format", metavar="text|csv|markdown|latex", help="How tables are printed.")
]
SavedFolder = Annotated[Path, Argument(metavar="DIR", help="A run or a sweep.")]


def split_setting(text: str, option: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not (equals and key.strip()):
        raise InputError(f"{option} {text}: write KEY=VALUE")
    return key.strip(), value.strip()


def overrides(
    settings: list[str] | None,
    seed: str | None = None,
    sus: str | None = None,
    channels: str | None = None,
    loss: str | None = None,
) -> dict[str, Any]:
    from coalsense.scenario.files.toml import parse_setting

    pairs = [split_setting(text, "--set") for text in settings or ()]
    short = {"seed": seed, "network.sus": sus, "network.channels": channels, "bus.loss": loss}
    pairs += [(key, text) for key, text in short.items() if text is not None]
    return {key: text if key == "name" else parse_setting(key, text) for key, text in pairs}
