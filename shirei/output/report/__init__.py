"""What a run tells people: report.html, and its progress and summary on the terminal."""
