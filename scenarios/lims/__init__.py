"""Orders from a LIMS export."""
