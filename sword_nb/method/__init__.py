"""SWORD: spectra, Chebyshev moments, the Hutchinson estimator, windows and the detector."""
