"""A session's results, as every call reads them: the best, the caveats, and whether it is finished."""
