"""What users write or export, read into a lab: tables, the scenario format, LIMS imports, built-in cases."""
