"""Progress that nobody recorded batch by batch: confirmed from the plan, or taken from a step log."""
