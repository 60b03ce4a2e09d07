"""Each check states one truth, repairs nothing, and names the offenders."""
