"""Ask/tell searches that choose trials, their log, and noticing a drop in speed."""
