"""What a run's folder is given: files, links, and decks with the design's values in them."""
