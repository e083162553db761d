"""Tables with named columns: CSV, TSV, blank-separated text and Excel."""
