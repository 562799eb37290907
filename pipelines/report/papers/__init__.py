"""What only the five papers need: their printed numbers, our verdicts, and the reasons."""
