"""The diagnosis of the data, and the choice of methods that follows from it."""
