"""The physical world: the slot clock, the PUs, placement, mobility and collisions. Internal."""
