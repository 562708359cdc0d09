"""From checked inputs to the record of one fit: units, problem, starts and rounds."""
