"""What the tests and the benchmarks share: sites, plants, trials and running daemons."""
