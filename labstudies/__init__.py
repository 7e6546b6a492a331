"""Experiments on a simulated lab: runs, solves, comparisons and stress tests, and the folders they fill.

`runs`, `comparison`, `stress` and `capacity` each answer one kind of question. `trials` spreads a study's
simulations over processes or a cluster, `resuming` lets stopped work go on, and `policies` loads a user's
own.
"""
