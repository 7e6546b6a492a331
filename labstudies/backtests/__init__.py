"""Back-tests: what a twin would have foretold from the past alone, beside what happened."""
