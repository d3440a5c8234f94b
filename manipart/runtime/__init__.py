"""How the package uses the machine: compiled kernels, threads and child processes."""
