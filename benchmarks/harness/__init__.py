"""What every suite shares: the driver of sessions, the stored results, and the tables of the pages."""
