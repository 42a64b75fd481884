"""The proof format, and a checker that shares no bound or search code with the solver."""
