"""The second stage of the oracle: judge a table against a law.

`verdict.judge` is the one entry. Counts get the exact tests of `binomial`, on the events that
`state_events` or `part_events` lists. Values are compared, in `values`, with those of `truth`.
"""
