"""The engine `listing`: a shop's steps are put in a list, and each takes the first gap that fits it."""
