"""How `Workers` runs a job, in this process or on Ray."""
