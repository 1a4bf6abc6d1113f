"""Reading and writing results in the state database. All SQL on results is here."""
