"""The model as a linear program held in HiGHS, where every discrete choice is only a change of bounds."""
