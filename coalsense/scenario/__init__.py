"""The scenario: its keys, and the readers of the files that describe one."""
