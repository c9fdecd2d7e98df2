"""The hurdle model: one equation for whether a unit has a loss, and one for how much."""
