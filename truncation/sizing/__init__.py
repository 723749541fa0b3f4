"""How large a job on Z is, for a rule that declares its `moves`. docs/sizing.md explains it.

`forecast.size_up` is the one procedure. It starts from `formula`, and climbs a `ladder` of counts
as far as its effort allows. `thresholds` has the numbers that steer it and its callers.
"""
