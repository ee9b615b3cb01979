"""Other tools' formats, and the writers of problems and networks."""
