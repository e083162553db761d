"""The size of each source from its spectra, and the peak motions that it caused."""
