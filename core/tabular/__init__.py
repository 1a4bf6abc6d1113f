"""Tables as people save them: CSV, TSV and xlsx, in any usual dress."""
