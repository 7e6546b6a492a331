"""What users write or export, read into a lab: tables, the scenario format, LIMS imports, built-in cases.

`catalog` finds, loads and saves scenarios. `tables` reads cells as people save them, `format` turns them into
a lab and back, `lims` imports orders, and `folders` writes output whole or not at all.
"""
