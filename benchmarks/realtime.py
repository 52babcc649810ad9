"""How many SUs keep up with the paper's 100 ms slot, while the partition is still forming."""

from statistics import median

from benchmarks.measuring import real_run, show


def main() -> None:
    for sus in (10, 24, 32, 48, 64, 80, 96, 128):
        keys: dict[str, object] = {"network.sus": sus, "slots": 100}
        results = [real_run(keys, "--clock", "realtime").result for _ in range(3)]
        late, kept_up = (
            median(x["late_fraction"] for x in results),
            sum(x["kept_up"] for x in results),
        )
        show(f"{sus} SUs: messages late", f"{late:.2%}", f"kept up in {kept_up} of 3 runs")
        if not kept_up:
            return
