"""One secondary user: what it believes, decides and promises. Internal.

`Station._lay_out_slot` lists what an SU does in each phase of a slot.

top_layer/     who goes where: Algorithm 2, `eager`, or a user's agent
bottom_layer/  who may transmit: readings, votes and the audit
protocols/     beacons, retries, and the votes that are left out
guard.py       the four rules of the proof in docs/faults.md
"""
