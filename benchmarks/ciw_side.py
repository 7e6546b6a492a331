"""Ciw's side of `floor_speed`: prints the mean time through a line of single servers."""

import sys
from statistics import fmean

import ciw

if __name__ == "__main__":
    customers, gap, *services = map(float, sys.argv[1:])
    stations = range(len(services))
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(1 / gap), *(None for _ in services[1:])],
        service_distributions=[ciw.dists.Exponential(1 / minutes) for minutes in services],
        number_of_servers=[1 for _ in stations],
        routing=[[float(after == before + 1) for after in stations] for before in stations],
    )
    ciw.seed(0)
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_customers(int(customers))
    done = simulation.nodes[-1].all_individuals
    print(fmean(each.data_records[-1].exit_date - each.data_records[0].arrival_date for each in done))
