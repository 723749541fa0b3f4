"""The size of a job on Z whose rule declares its `moves`, found from the positions alone."""
