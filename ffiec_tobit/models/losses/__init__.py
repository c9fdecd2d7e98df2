"""Our own models of loan losses, `hurdle` and `cycle`, and the parts that they share."""
