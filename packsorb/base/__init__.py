"""What everything else shares. Importing this package loads neither NumPy nor MPI."""
