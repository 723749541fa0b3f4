"""The fast path for a rule whose species are independent: the law is a product of smaller laws.

`planner` solves each species by itself, and `product` multiplies their laws.
docs/proofs/engines.md proves the bound.
"""
