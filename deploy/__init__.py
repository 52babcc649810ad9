"""From a scenario to running nodes: settings, engines and container files. Internal."""
