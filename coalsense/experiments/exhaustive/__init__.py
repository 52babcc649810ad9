"""Every case of a few faults, and the exact risk of a failure.

Both searches go through a run slot by slot. From each state they play every way in which that slot
can go, and cases that come to equal states are followed as one. `verify` counts the cases behind
each state, and `risk` adds up their probabilities.
"""
