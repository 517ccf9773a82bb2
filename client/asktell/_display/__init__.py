"""Plain values as text, HTML and small charts. Users' text stays text: never markup, nor control codes."""
