"""Many times from one forward pass through the powers Pᵏv.

An observable f is linear in the law, so f(t) = Σ w_k(t)·f(Pᵏv), with the Poisson weights w_k of the
time t. `mixing.py` forms these sums. `fixed.py` and `readout.py` give f(Pᵏv) on states that do not
change, and `expm/runs/powers.py` does so on the tree of runs. docs/proofs/engines.md has the proof.
"""
