"""A traced run slot by slot, for `coalsense trace` and for the report's diagram."""
