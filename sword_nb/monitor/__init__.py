"""The label-free monitor, step by step. `sword_nb.Monitor` is the result."""
