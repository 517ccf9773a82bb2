"""Small tools for users' values, files and text, which know nothing of sessions."""
