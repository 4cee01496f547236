"""From users' values to arrangements: containers, labels, ranks and strata."""
