"""The SimPy lab: arrivals, machines, disruptions, carrying out a plan, metrics."""
