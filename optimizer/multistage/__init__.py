"""Castro, Harjunkoski and Grossmann: three models for plants with changeovers, and order insertion."""
