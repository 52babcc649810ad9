"""Where a node finds things inside its container."""

PORT = 5550
PATIENCE_S = 600
KEYS = "/keys"
POLICY = "/policy"
SETTINGS = "/work/settings"
RUN_FOLDER = "/work/run"
