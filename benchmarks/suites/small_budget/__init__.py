"""What an optimizer finds in 100 evaluations: the problems, the scoring, and the peers to beat."""
