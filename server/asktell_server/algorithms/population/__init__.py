"""The methods of the five papers, a file for each, and the operators that they share."""
