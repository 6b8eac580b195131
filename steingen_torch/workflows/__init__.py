"""What joins storage and evaluation: judging samples, reports, and facts about a graph."""
