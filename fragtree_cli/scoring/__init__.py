"""What the pipeline asks of a scoring, and the classic one."""
