"""One instrument's orders: matching, stops and the opening auction."""
