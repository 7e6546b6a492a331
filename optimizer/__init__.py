"""Scheduling methods and their solvers. Each takes a snapshot and returns a schedule.

`registry` names them all. `dispatch` and `search` need no solver; `discrete`, `continuous` and `multistage`
build models for `solvers`, which runs CBC or HiGHS in one of the child `processes`.
"""
