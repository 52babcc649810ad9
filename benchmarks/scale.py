"""How real processes scale with the number of SUs and the length of a run."""

from statistics import median

from benchmarks.measuring import RealRun, delivered, real_run, show, su_memory_mb


def repeated(sus: int, slots: int, repeats: int = 3) -> list[RealRun]:
    keys: dict[str, object] = {
        "network.sus": sus,
        "network.channels": max(sus // 5, 5),
        "slots": slots,
    }
    return [real_run(keys, weigh_at=slots * 7 // 10) for _ in range(repeats)]


def message_us(run: RealRun) -> float:
    return 1e6 * run.slot_s * run.result["slots"] / delivered(run.result["messages"])


def main() -> None:
    short, long, large = repeated(10, 1000), repeated(10, 10_000), repeated(100, 150)
    for what, measure, unit, runs, beside_runs, beside in (
        ("100 SUs: ready after", lambda run: run.ready_s, "s", large, short, "10 SUs"),
        ("100 SUs: memory of an SU (PSS)", su_memory_mb, "MB", large, short, "10 SUs"),
        ("100 SUs: time a delivered message", message_us, "us", large, short, "10 SUs"),
        (
            "10,000 slots: time",
            lambda run: run.slot_s * run.result["slots"],
            "s",
            long,
            short,
            "1,000 slots",
        ),
        (
            "10,000 slots: memory of all nodes",
            lambda run: sum(run.memory_mb.values()),
            "MB",
            long,
            short,
            "1,000 slots",
        ),
    ):
        figure, other = (median(map(measure, each)) for each in (runs, beside_runs))
        show(what, f"{figure:.1f} {unit}", f"{beside} {other:.1f} {unit}: {figure / other:.2f}x")

    for sus, length in ((200, {}), (500, {"slots": 50})):
        keys = {"network.sus": sus, "network.channels": sus // 5, "game.search": "eager", **length}
        run = real_run(keys, weigh_at=20)
        facts = ", ".join(f"{key} {run.result[key]}" for key in ("slots", "stable", "replayable"))
        beside = f"one run; ready {run.ready_s:.1f} s, {su_memory_mb(run):.1f} MB an SU, {facts}"
        show(f"{sus} SUs on {sus // 5} channels, eager", f"{run.total_s:.1f} s", beside)
