"""Cutting a whole history into periods, with hindsight. `sword_nb.segment` is the result."""
