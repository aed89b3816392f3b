"""What generated evaluators need around them: inputs in, results out."""
