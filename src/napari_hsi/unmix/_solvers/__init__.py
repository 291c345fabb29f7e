"""The numerical solvers that only the unmixing methods use."""
