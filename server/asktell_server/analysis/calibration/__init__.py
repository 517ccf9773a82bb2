"""How well do the data determine fitted parameters? Start reading at `standard_errors`."""
