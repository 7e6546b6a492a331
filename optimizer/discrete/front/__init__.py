"""Finds the plans that no other beats in both f1 and f2, by a compiled local search on the model's grid."""
