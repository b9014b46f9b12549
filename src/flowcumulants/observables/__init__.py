"""Everything that is measured. Each observable has a folder, and a line in `OBSERVABLES`."""
