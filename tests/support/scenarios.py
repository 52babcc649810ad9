"""Scenarios that several tests share."""

PERFECT = 1e4
EVERY_FAULT = """
[bus]
loss = 0.2
forget_slots = 32

[[fault]]
kind = "partition"
groups = [[1, 2, 3], [4, 5]]
at = 20
until = 70

[[fault]]
kind = "pause"
sus = [2]
at = 10
until = 35

[[fault]]
kind = "crash"
sus = [4]
at = 15
until = 45

[[fault]]
kind = "loss"
rate = 0.3
burst_slots = 5
until = 60

[[fault]]
kind = "delay"
rate = 0.3
jitter_slots = 6
until = 60

[[fault]]
kind = "duplicate"
rate = 0.2
until = 60

[[fault]]
kind = "corrupt"
rate = 0.1
until = 60
"""


def assert_copies_add_up(result):
    assert result["unaccounted_copies"] == 0
    for account in result["messages"].values():
        assert account["copies"] == account["delivered"] + account["dropped"]
        assert account["dropped"] == sum(account["dropped_by"].values())
        assert "transport" not in account["dropped_by"]


def perfect(sus, channels, availability=1.0, **keys):
    """Sensors that never raise a false alarm, and links of 20 Mbit/s."""
    snrs = {"pu_snr": [[PERFECT] * channels] * sus, "su_snr": [[3.0] * channels] * sus}
    network = {"sus": sus, "channels": channels, "availability": availability, **snrs}
    return {"slots": 4, "network": network} | keys
