"""The many simulations of a study, and the processes or cluster that carry them out."""
