"""The optional back end on a Fortran CUTEst, through PyCUTEst."""
