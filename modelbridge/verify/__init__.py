"""The only maker of `optimal`, `infeasible` and `unbounded`. It sees the user's data and a point or a certificate."""
