"""Results to and from HDF5, with provenance and safe writes."""
