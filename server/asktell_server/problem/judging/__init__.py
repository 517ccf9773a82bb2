"""What results mean: outputs, formulas, objectives and limits."""
