//! Online coverage planners on a grid.
