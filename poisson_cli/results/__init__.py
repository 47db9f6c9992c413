"""The Result, its HDF5 file, the fields derived from it, and exports."""
