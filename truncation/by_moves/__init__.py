"""The decisions about a job on Z whose rule declares its `moves`, and so takes the tree of runs.

`planner` makes the plan, after `admission` has let the job in and `words` has chosen its words.
`estimating` gives the size alone. `refusal` and `remedies` speak to the user of a job that is too
large. All of them get their sizes from `truncation.sizing`, and their bytes from `memory_model`.
"""
