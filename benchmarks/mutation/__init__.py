"""How many small faults the tests notice. `python -m benchmarks.mutation --help` says how to run it."""
